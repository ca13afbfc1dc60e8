"""The built-in bots, and the player that runs them and a scenario's weather against a market."""

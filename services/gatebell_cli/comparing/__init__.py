"""One input under several values of a rule."""

"""Plays a market to its end, records it, and replays the record."""

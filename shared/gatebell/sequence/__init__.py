"""Builds a session's auction from its book and what earlier sessions left."""

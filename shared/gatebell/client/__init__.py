"""Talks to a running market."""

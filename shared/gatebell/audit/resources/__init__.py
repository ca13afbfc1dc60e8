"""Checks units, stores and loads against their own terms."""

"""Starts, watches and stops a whole platform on this machine."""

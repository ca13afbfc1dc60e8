"""The HTML report of each command."""

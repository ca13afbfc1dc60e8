"""The gatebell command."""

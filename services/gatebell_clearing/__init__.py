"""The auction workers and the continuous matcher."""

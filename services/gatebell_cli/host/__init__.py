"""What surrounds one service in its process."""

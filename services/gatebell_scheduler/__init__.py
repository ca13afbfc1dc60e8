"""Opens and closes gates, and hands out work."""

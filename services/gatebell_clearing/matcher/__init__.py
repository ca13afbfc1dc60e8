"""The matcher: the one writer of every continuous book."""

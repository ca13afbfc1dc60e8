"""The continuous order book."""

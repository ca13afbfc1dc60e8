"""Clears an auction: reduce, formulate, solve, price, share out ties."""

"""Checks a result against the market rules, sharing no code with clearing."""

"""Puts each session's auction together from its sealed book and the sessions before it."""

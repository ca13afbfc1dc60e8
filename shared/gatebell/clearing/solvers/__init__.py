"""Optimisation problems and their solvers, with no knowledge of markets."""

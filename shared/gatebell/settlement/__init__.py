"""Turns results and meter readings into ledger entries."""

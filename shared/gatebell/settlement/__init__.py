"""Turns results, trades and meter readings into ledger entries."""

from gatebell.settlement.auctions import settle
from gatebell.settlement.summary import statements

__all__ = ["settle", "statements"]

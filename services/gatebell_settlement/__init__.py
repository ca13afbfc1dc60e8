"""Posts to the ledger and archives finished days."""

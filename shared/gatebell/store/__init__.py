"""The SQL ledger and archive."""

"""OMIE's own files."""

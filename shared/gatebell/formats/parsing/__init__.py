"""Text, tables and settings as people save them, whatever they are about."""

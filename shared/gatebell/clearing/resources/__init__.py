"""Units, stores and loads, and the capacity that their orders share."""

"""What the services share through Redis: books, events, the clock and the work queues."""

"""What makes an input unfit, each fault with its place and cause."""

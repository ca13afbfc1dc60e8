"""The charts that the live page and the reports share, and the figures that they draw."""

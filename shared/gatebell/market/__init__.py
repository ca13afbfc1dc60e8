"""The vocabulary: time, orders, grids, contracts, designs and results."""

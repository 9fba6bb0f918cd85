"""The trained networks and their weights. They run on NumPy alone."""

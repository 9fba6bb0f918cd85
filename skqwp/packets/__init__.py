"""The transform: filters, plans, band geometry and bases. NumPy and SciPy only."""

"""The transform: filters, plans, band geometry and bases."""

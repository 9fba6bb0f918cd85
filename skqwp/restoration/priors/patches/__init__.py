"""Priors that learn from the similar patches of the same sample."""

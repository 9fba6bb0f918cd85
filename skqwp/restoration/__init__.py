"""Restoration of ``y = A(x) + noise``, from a noise model, an operator and a prior.

Arrays here have the shape ``(samples, channels, *axes)``, with NaN for what is missing.
"""

"""Restoration of ``y = A(x) + noise``, from a noise model, an operator and denoisers.

Arrays here have the shape ``(samples, channels, *axes)``, with NaN for what is missing.
"""

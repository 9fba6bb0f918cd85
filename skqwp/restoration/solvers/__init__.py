"""The ways to join a noise model, an operator and denoisers."""

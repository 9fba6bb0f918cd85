"""Input checks: any container becomes one batch, and parameters are checked."""

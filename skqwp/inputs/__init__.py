"""The door: any container becomes one batch, and parameters are checked."""

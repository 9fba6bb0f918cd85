"""What happened to the data before the noise: gaps and blur."""

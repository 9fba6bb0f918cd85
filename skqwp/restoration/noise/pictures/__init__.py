"""A small trained estimator of the noise in a picture."""

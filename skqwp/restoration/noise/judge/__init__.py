"""The check that data shows the noise which an estimator claims for it."""

"""One recipe for each file of weights in ``skqwp/networks``."""

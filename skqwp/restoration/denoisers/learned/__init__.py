"""Learned shrinkage of the packets of a picture, refined by a small U-Net."""

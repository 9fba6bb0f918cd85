"""Denoising, inpainting and deblurring: arrays in, arrays out.

Batches here have the shape ``(samples, channels, *axes)``, with one or two axes.
"""

"""Helpers that know nothing of packets or noise: blocks, workers, BLAS and memory."""

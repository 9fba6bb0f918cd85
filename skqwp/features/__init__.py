"""Columns for classifiers, from packet responses. Arrays in, arrays out."""

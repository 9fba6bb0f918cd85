"""Shrinkage of each coefficient by a fitted function of its neighbours."""

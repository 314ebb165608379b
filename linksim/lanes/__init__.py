"""Kernels that work on several symbols at once, one in each lane of a vector."""

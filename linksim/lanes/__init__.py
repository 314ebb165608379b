"""Kernels that work on several symbols at once, one in each lane of a vector.

A vector has 16 lanes with AVX-512, 8 with AVX, and otherwise 4.
"""

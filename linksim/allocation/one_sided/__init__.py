"""Allocators for links that coordinate at one end, or at none.

All return feasible powers, even when `converged` is false. That means a gap of at most 1e-6, or
for dirty-paper coding, which has no gap, a rate that has settled to about 1e-5. Above Γ = 1,
decision feedback and dirty-paper coding are not convex, but neither falls below its zero-forcing
counterpart. Small problems get a wider search, from many starts.
"""

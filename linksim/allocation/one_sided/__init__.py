"""Allocators for links that coordinate at one end, or at none."""

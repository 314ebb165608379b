"""Allocators for links that coordinate at both ends."""

"""Impulse noise."""

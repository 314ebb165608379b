"""Importance sampling of rare errors."""

"""Blocks chained: one batch in, counts out."""

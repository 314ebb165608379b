"""Batches, stop rules, intervals and executors."""

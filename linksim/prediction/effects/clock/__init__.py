"""Sampling frequency offset (SFO) and timing recovery."""

"""Cables, crosstalk and noise, as taps and as tones."""

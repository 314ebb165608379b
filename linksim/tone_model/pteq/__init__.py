"""The extended observation of a per-tone equaliser: each tone's FFT outputs, then differences.

With T taps there are rx (T − 1) differences d, for t = 1 … T − 1 those of all receivers:
(y[−t] − y[N − t]) / √N, in the units of a tone. They are real, and the same for all tones.
"""

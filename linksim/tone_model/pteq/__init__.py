"""The moments of the inputs of a per-tone equaliser (PTEQ): FFT outputs and difference terms.

A PTEQ of T taps weighs each tone's rx FFT outputs, and then rx (T − 1) difference terms

    d_t = (y[−t] − y[N − t]) / √N,  t = 1 … T − 1

where y[0] is the first sample after the prefix. All receivers' d_1 come first. The terms are in the
units of a tone, real, and the same for all tones. A signal that is periodic in N cancels in them,
so they hold only what causes ISI, ICI and leakage, and noise.

`moments` stores the joint moments, and `noise` and `isi` compute them. `differences` has the part
of DMT symbols that both need.
"""

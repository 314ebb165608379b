"""What arrives on each tone behind the receiver's FFT: y = H x + z, and the moments of z.

The disturbance z is noise, inter-symbol interference (ISI) and inter-carrier interference (ICI).
Its second moments are computed from the taps and the noise spectra, with no simulation. A
transceiver is designed on them, and a prediction turns them into error rates.

Read these first:

- `model`: `ToneModel`, which holds H and all the parts of z, and `QuantisationNoise`.
- `moments`: `Moments`, the covariance and pseudo-covariance in which each part is given.
- `noise`: the moments of the noise sources.
- `isi`: `Isi`, the ISI and ICI of a channel that is longer than the guard interval.

`Isi` leaves its mathematics to four files:

- `ramped_edges` splits the ISI and ICI into paths, one for each edge of a symbol.
- `windowed_moments` computes the moments of such paths.
- `square_edges` is a faster closed form of each point's contribution, for symbols without windows.
- `windows` applies the transmit and receive windows to samples.

The rest matter only with their options:

- `pteq/`: the same moments for the inputs of a per-tone equaliser (PTEQ).
- `sfo`, `rotor`: the ICI and the sliding FFT window under a sampling frequency offset (SFO).
- `timing_jitter`: the jitter that timing recovery leaves.

In all of them, s are the unit-power QAM points of a tone, x = precoder @ s is what the lines send,
and N is the FFT size. A real signal has a mirror image of tone k at −k, which carries conj(x).
"""

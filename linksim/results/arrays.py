"""The arrays behind a result's figures, a class for each file."""

from dataclasses import dataclass

from linksim._arrays import Array


@dataclass(frozen=True, eq=False)
class Allocation:
    """The arrays of `allocation.npz`."""

    tones: Array
    """(tones,): indices."""
    H: Array
    """(tones, rx, tx): the ideal model."""
    R: Array
    """(tones, rx, rx): W a tone, before any boost."""
    phi: Array
    """(tones, tx, tx): the continuous optimum, W a tone."""
    bits: Array
    """(tones, streams)."""
    precoder: Array
    """(tones, tx, streams): x = precoder @ s, for unit-power s."""
    taps: Array
    """(taps, rx, tx): what the `time` engine convolves with."""
    equalizer: Array | None = None
    """(tones, streams, rx × taps): the slicer sees equalizer @ y, less any feedback. With more
    than one of `link.equalizer_taps`, the difference terms of the PTEQ follow y."""
    known_H: Array | None = None
    """What the modem took H to be, unless that is the ideal model."""
    known_R: Array | None = None
    """Likewise R, with the link's own ISI and ICI in it."""
    feedback_filter: Array | None = None
    """(tones, streams, streams): what a scheme with feedback takes out of each stream."""


@dataclass(frozen=True, eq=False)
class Streams:
    """The arrays of `streams.npz`: (tones, streams), at the boosted noise; NaN where empty."""

    predicted_sinr_db: Array
    ideal_sinr_db: Array
    predicted_ber: Array
    measured_sinr_db: Array | None = None
    bit_errors: Array | None = None
    slicer_input: Array | None = None
    """(symbols, tones, streams), for the first few symbols: the sent point plus its error."""
    believed_sinr_db: Array | None = None
    """What a trained modem measured. Unlike the others, it is at the design point's noise."""
    true_sinr_db: Array | None = None
    """Beside it: as built, at that noise and between impulses. None if it learned a stage."""


@dataclass(frozen=True, eq=False)
class Waveforms:
    """The arrays of `waveforms.npz`: volts, (lines, samples)."""

    tx: Array
    rx: Array

"""How the spectrum that is sent stands to its limits."""

from linksim._record import Record


class Excess(Record):
    """The place where the PSD lies farthest over a limit, or nearest under it."""

    excess_db: float
    """Negative where the limit is kept."""
    psd_dbm_hz: float
    frequency_hz: float
    line: int
    """From 1."""


class SpectrumSummary(Record):
    """Of the predicted PSD of the samples, with sidelobes and the DAC's errors, and no filter.

    Each is None where there is no such limit, or nothing is sent.
    """

    in_bands: Excess | None = None
    """Over each line's mask, with back-off and without notches, among the used tones."""
    out_of_bands: Excess | None = None
    """Over that mask at all other frequencies, up to half the sample rate."""
    in_notches: Excess | None = None
    """Over `power.notch_dbm_hz`."""

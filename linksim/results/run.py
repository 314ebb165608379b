"""What `allocate` and `run` return."""

from dataclasses import dataclass, field

import numpy as np

from linksim._arrays import Array
from linksim.channel.backoff import UNVERIFIED_BACKOFF
from linksim.prediction.spectrum.scenario import sent_psd_w_hz
from linksim.results.arrays import Allocation, Streams, Waveforms
from linksim.results.document import ARRAYS
from linksim.results.frames import DataFrame, frame, marked
from linksim.results.summary import Summary, slicer_ber_has_error_bound
from linksim.units import watts_to_dbm


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Summary):
    """From `allocate` or `run`: one link's figures, and the arrays behind them.

    The figures are `predicted`, `measured`, `verdict`, `notes` and the rest of a `Summary`.

    Attributes:
        allocation: The link: `tones`, `H`, `R`, `phi`, `bits`, `precoder`, `equalizer` and `taps`.
        streams: Each stream's SINR in dB, and its errors: (tones, streams).
        waveforms: `tx` and `rx` (lines, samples) in volts, under `run.save_waveforms`; or None.

    Examples:
        The strongest stream of the first tone reaches the cap of 15 bits.

        >>> import linksim
        >>> result = linksim.allocate({"binder": {"pairs": 2, "length_m": 600}})
        >>> bits, sinr_db = result.allocation.bits, result.streams.predicted_sinr_db
        >>> print(bits.shape, f"{bits[0, 0]} bits at {sinr_db[0, 0]:.0f} dB")
        (1603, 2) 15 bits at 56 dB
    """

    allocation: Allocation = field(repr=False, metadata=ARRAYS)
    streams: Streams = field(repr=False, metadata=ARRAYS)
    waveforms: Waveforms | None = field(default=None, repr=False, metadata=ARRAYS)

    def transmit_psd(self) -> tuple[Array, Array]:
        """The predicted PSD of each line's samples, with sidelobes and the DAC's errors.

        It knows nothing of stages.

        Returns:
            frequencies: In Hz, from DC to half the sample rate: eight or more per tone, and the
                edges of the notches.
            psd: (frequencies, lines): one-sided, in dBm/Hz.

        Examples:
            >>> import linksim
            >>> result = linksim.allocate({"binder": {"pairs": 2, "length_m": 600}})
            >>> result.transmit_psd()[1].shape
            (32769, 2)
        """
        loaded = self.allocation
        frequencies, psd = sent_psd_w_hz(self.scenario, loaded.precoder, loaded.bits)
        return frequencies, watts_to_dbm(psd)

    def to_frame(self) -> DataFrame:
        """The table of `tones.csv`, as a pandas DataFrame. It needs the extra `linksim[pandas]`.

        Returns:
            A row for each `tone` and `index` from 1: `frequency_hz`, that line's `line_psd_dbm_hz`,
                and that stream's `bits` and figures of `streams`, which are before any decoding.
                The columns `noise_boost_db`, `within_limits`, `unverified_common_mode`,
                `unverified_backoff`, `predicted_notch_excess_db`, `predicted_ber_promised` and
                `verdict` (if it "disagrees") are there only where they are a caveat. Its `attrs`
                hold the `verdict`, the `verdict_basis` and the `notes`.

        Examples:
            >>> import linksim
            >>> table = linksim.allocate({"binder": {"pairs": 2, "length_m": 600}}).to_frame()
            >>> table.groupby(table.frequency_hz // 2e6 * 2).bits.mean().round().to_dict()  # by MHz
            {0.0: 15.0, 2.0: 15.0, 4.0: 13.0, 6.0: 12.0, 8.0: 10.0}
        """
        return frame(
            tone_columns(self),
            verdict=self.verdict,
            verdict_basis=self.verdict_basis,
            notes=self.notes,
        )


def tone_columns(result: Result) -> dict[str, Array]:
    """Each is (tones × lines,)."""
    allocation, scenario = result.allocation, result.scenario
    spacing = scenario.dmt.tone_spacing_hz
    tones, index = np.broadcast_arrays(allocation.tones[:, None], np.arange(result.channel.lines))
    sent = (np.abs(allocation.precoder) ** 2).sum(axis=2) / spacing
    by_stream = {"bits": allocation.bits.astype(int)} | {
        name: array for name, array in vars(result.streams).items() if np.ndim(array) == 2
    }
    columns = {
        "tone": tones,
        "frequency_hz": tones * spacing,
        "index": index + 1,
        "line_psd_dbm_hz": watts_to_dbm(np.where(sent > 0, sent, np.nan)),
    }
    for name, array in by_stream.items():
        # There may be fewer streams than lines.
        unused = ((0, 0), (0, tones.shape[1] - array.shape[1]))
        empty = np.nan if array.dtype.kind == "f" else 0
        columns[name] = np.pad(array, unused, constant_values=empty)
    if scenario.models_common_mode:
        columns["unverified_common_mode"] = np.full(tones.shape, True)
    if any(note.code == UNVERIFIED_BACKOFF for note in result.notes):
        columns["unverified_backoff"] = np.full(tones.shape, True)
    if result.spectrum and (worst := result.spectrum.in_notches) and worst.excess_db > 0:
        columns["predicted_notch_excess_db"] = np.full(tones.shape, worst.excess_db)
    if boost := scenario.run.noise_boost_db:
        columns["noise_boost_db"] = np.full(tones.shape, boost)
    if not result.predicted.within_limits:
        columns["within_limits"] = np.full(tones.shape, False)
    if not slicer_ber_has_error_bound(result):
        columns["predicted_ber_promised"] = np.full(tones.shape, False)
    if result.verdict == "disagrees":
        columns["verdict"] = np.full(tones.shape, result.verdict)
    return marked({name: column.ravel() for name, column in columns.items()}, result.staged)

"""What `line` returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from linksim._arrays import Array
from linksim._note import Note
from linksim._record import Record
from linksim.modem.dump import DIRECTIONS, Reported
from linksim.modem.overhead import Overhead
from linksim.results.document import ARRAYS, Document
from linksim.results.frames import DataFrame, Row, frame
from linksim.results.links import link_rows
from linksim.results.saved_notes import saved_notes
from linksim.results.summary import Summary


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulated(Summary):
    """A direction with an SNR: a run's figures, beside the modem's."""

    reported: Reported
    overhead: Overhead | None
    """What the net rate assumes; None where `link.code` is simulated, with its own."""
    folder: str | None
    """Where its scenario and arrays are, inside the output folder."""
    table_rate_bps: float | None = None
    """The net rate of the modem's own bit table, under the overhead that linksim assumes."""


class OnlyReported(Record):
    """A direction without an SNR, which leaves nothing to predict from."""

    predicted: None = None
    measured: None = None
    verdict: None = None
    reported: Reported
    notes: tuple[Note, ...]


@dataclass(frozen=True, eq=False)
class Line:
    source: str
    downstream: Simulated | OnlyReported | None = None
    upstream: Simulated | OnlyReported | None = None
    mode: str | None = None
    """Such as "VDSL2 annex B 17a"; None if the dump names none."""

    def directions(self) -> Iterator[tuple[str, Simulated | OnlyReported]]:
        return ((name, entry) for name in DIRECTIONS if (entry := getattr(self, name)))


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One simulated direction. Arrays are (tones,), and NaN where there is no value."""

    name: str
    frequencies_hz: Array
    measured_snr_db: Array
    bits: Array
    reported_bits: Array
    hlog_db: Array
    qln_dbm_hz: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class LineReport(Document):
    """From `line`: linksim's figures beside a modem's own, for each line and direction.

    Its `scenario` is the first simulated direction's, and its `inputs` are the dumps.

    Attributes:
        lines: Each has a `source`, a `mode`, a `downstream` and an `upstream`. A direction with an
            SNR is a `Summary`, with the modem's figures in `reported`. One without has only
            `reported` and `notes`, and one that the dump does not mention is None.
        spectra: For each simulated direction, arrays (tones,) of `frequencies_hz`,
            `measured_snr_db`, `bits`, `reported_bits`, `hlog_db` and `qln_dbm_hz`, with NaN for no
            value. They are not saved.

    Examples:
        >>> import linksim, numpy as np, pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     dump, rows = pathlib.Path(folder, "snr.csv"), [(k, 40) for k in range(100, 200)]
        ...     np.savetxt(dump, rows, "%d", ",", header="tone,snr", comments="")
        ...     report = linksim.line(dump, {"run.symbols": 20})
        >>> print(report.spectra[0].bits[98:102], report.lines[0].upstream)
        [nan nan  9.  9.] None
    """

    lines: tuple[Line, ...] = field(repr=False)
    spectra: tuple[Spectrum, ...] = field(default=(), repr=False, metadata=ARRAYS)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the spectra, as `--json` prints it.

        Returns:
            Plain dictionaries, lists, numbers and text. A line has only its known directions.

        Examples:
            >>> import linksim, numpy as np, pathlib, tempfile
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     dump, rows = pathlib.Path(folder, "snr.csv"), [(k, 40) for k in range(100, 200)]
            ...     np.savetxt(dump, rows, "%d", ",", header="tone,snr", comments="")
            ...     report = linksim.line(dump, {"run.symbols": 20})
            >>> list(report.to_dict()["lines"][0])
            ['source', 'mode', 'downstream']
        """
        lines = [
            {"source": line.source, "mode": line.mode}
            | {name: _plain(entry) for name, entry in line.directions()}
            for line in self.lines
        ]
        return super().to_dict() | {"lines": lines}

    def to_frame(self) -> DataFrame:
        """The lines' figures, as a pandas DataFrame. It needs the extra `linksim[pandas]`.

        Returns:
            A row for each `line`, from 1, and `direction`: the modem's own figures behind `modem_`,
                and then linksim's, named as in a sweep's table. A direction without an SNR has only
                the first, and `notes`. The `verdict` is on the BER; the rates are not judged.
                Where `overhead_assumed`, `rate_net_bps` allows for that overhead, and the simulated
                `throughput_bps` does not.

        Examples:
            >>> import linksim, numpy as np, pathlib, tempfile
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     dump, rows = pathlib.Path(folder, "snr.csv"), [(k, 40) for k in range(100, 200)]
            ...     np.savetxt(dump, rows, "%d", ",", header="tone,snr", comments="")
            ...     report = linksim.line(dump, {"run.symbols": 20})
            >>> report.to_frame()[["line", "direction", "rate_loaded_bps"]].to_numpy().tolist()
            [[1, 'downstream', 3600000.0]]
        """
        return frame(_rows(self.lines))


def _rows(lines: tuple[Line, ...]) -> Iterator[Row]:
    runs = [e for line in lines for _, e in line.directions() if isinstance(e, Simulated)]
    figures = link_rows(runs)
    for number, line in enumerate(lines, 1):
        for direction, entry in line.directions():
            row: Row = {"line": number, "source": line.source, "mode": line.mode}
            row |= {"direction": direction} | {f"modem_{k}": v for k, v in entry.reported}
            if isinstance(entry, OnlyReported):
                yield row | {"notes": " ".join(entry.notes)}
                continue
            yield row | {
                "table_rate_bps": entry.table_rate_bps,
                "overhead_assumed": entry.overhead is not None,
                "loading_margin_db": entry.predicted.loading_margin_db,
                "line_power_dbm": entry.predicted.line_power_dbm[0],
                **next(figures),
            }


def _plain(entry: Simulated | OnlyReported) -> dict[str, Any]:
    if isinstance(entry, Simulated):
        return entry.to_dict()
    return entry.model_dump(mode="json") | saved_notes(entry.notes)

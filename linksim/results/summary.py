"""One link's figures, as every job that has a link reports them."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Self, TypeVar

from linksim._note import Note
from linksim.results.document import Document
from linksim.results.figures import (
    ChannelSummary,
    ClockSummary,
    ConstellationRow,
    ConverterRow,
    LineRow,
    Measured,
    Predicted,
    SpectrumSummary,
    Timing,
    Training,
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Summary(Document):
    """One link's figures. A `Result`, a `Margin` and each point of a `Sweep` have them.

    Attributes:
        channel: The numbers of lines, tones and taps, the symbol rate and the timing.
        predicted: The rates, in bit/s over all lines, and the BER: as built, and ideal.
        measured: The counts, and the BER with its 95% interval; None where nothing was simulated.
        verdict: "agrees", "disagrees", "too few errors", or "not predicted" with stages or a front
            end that no model covers; None where nothing was simulated.
        verdict_basis: The pair of figures that was judged: "ber", or "ber before decoding".
        by_constellation: The errors at the slicer, for each size of constellation.
        by_line: The rates and errors of each line, on schemes with a stream per line.
        training: What a trained modem learned, against the truth; otherwise None.
        converters: For each converter and line, its levels and clips, under `[front_end]`.
        clock: The timing recovery's pilots and jitter, under a sampling frequency offset; or None.
        spectrum: The worst excess of the PSD really sent over the mask and the notches; or None.
        timing: Seconds of wall time spent allocating, compiling and simulating.
        notes: What was assumed. Read them before quoting a figure. Each is a string that also has a
            `code` for scripts, which stays the same when its wording changes, and a flag `warning`.
        warnings: Those of the notes that bear on the verdict, or on the loading's promise.
    """

    channel: ChannelSummary = field(repr=False)
    predicted: Predicted
    measured: Measured | None = None
    verdict: str | None = None
    verdict_basis: str | None = None
    by_constellation: tuple[ConstellationRow, ...] = field(repr=False)
    by_line: tuple[LineRow, ...] = field(default=(), repr=False)
    training: Training | None = field(default=None, repr=False)
    converters: tuple[ConverterRow, ...] = field(default=(), repr=False)
    clock: ClockSummary | None = field(default=None, repr=False)
    spectrum: SpectrumSummary | None = field(default=None, repr=False)
    """None without a mask, notches or back-off."""
    timing: Timing
    notes: tuple[Note, ...] = ()
    warnings: tuple[Note, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        """Makes notes of plain strings, and keeps `warnings` and the notes' flags in step."""
        notes = tuple(Note.of(note, warning=note in self.warnings) for note in self.notes)
        flagged = [note for note in notes if note.warning]
        # A saved warning has its code only among the notes.
        coded = {note: note for note in flagged}
        warnings = [Note.of(coded.get(each, each), warning=True) for each in self.warnings]
        warnings += [note for note in flagged if note not in self.warnings]
        object.__setattr__(self, "notes", notes)
        object.__setattr__(self, "warnings", tuple(warnings))

    def warned(self, *warnings: str) -> Self:
        """A copy with further warnings.

        Args:
            *warnings: Sentences, which go ahead of its other warnings and notes. Their code
                is "other".

        Returns:
            The copy. The result itself never changes.

        Examples:
            >>> import linksim
            >>> result = linksim.allocate({"binder": {"pairs": 2, "length_m": 600}})
            >>> result.warned("The length is a guess.").warnings
            ('The length is a guess.',)
        """
        return with_notes(self, *(Note.of(each, warning=True) for each in warnings))

    @property
    def judged_before_decoding(self) -> bool:
        """Whether the verdict is on the BER before decoding.

        Older results have no `verdict_basis`, and were judged so whenever they had a code.
        """
        return self.predicted.coding is not None and self.verdict_basis != "ber"

    @classmethod
    def of(cls, summary: "Summary", **more: Any) -> Self:
        """A result of this class, with the figures of another.

        Args:
            summary: A `Result`, a `Margin`, or a point of a `Sweep`.
            **more: The attributes that this class adds to those figures.

        Returns:
            The new result.

        Examples:
            A sweep keeps no arrays. Those of `allocate` make a point whole, for the plots.

            >>> import linksim
            >>> link = {"binder": {"pairs": 2, "length_m": 600}, "run": {"symbols": 20}}
            >>> point = linksim.sweep(link, {"run.seed": [1]}).points[0]
            >>> plan = linksim.allocate(point.scenario)
            >>> whole = linksim.Result.of(point, allocation=plan.allocation, streams=plan.streams)
            >>> whole.measured.symbols, whole.allocation.bits.shape
            (20, (1603, 2))
        """
        return cls(**{f.name: getattr(summary, f.name) for f in fields(Summary)}, **more)


_Summary = TypeVar("_Summary", bound=Summary)


def with_notes(summary: _Summary, *notes: Note) -> _Summary:
    """A copy with further notes. Warnings go ahead of all that it has, and the others behind."""
    warnings = tuple(note for note in notes if note.warning)
    ordered = (*warnings, *summary.notes, *(note for note in notes if not note.warning))
    return replace(summary, notes=ordered, warnings=(*warnings, *summary.warnings))


def slicer_ber_has_error_bound(summary: Summary) -> bool:
    """Whether the predicted BER before any decoding has an error bound."""
    coding, accuracy = summary.predicted.coding, summary.predicted.ber_accuracy
    return (coding.ber_before_decoding_accuracy if coding else accuracy) is not None

"""What `study` returns."""

from dataclasses import dataclass, field

from linksim._record import Record
from linksim.errors import InputError
from linksim.results.document import Document
from linksim.results.frames import DataFrame, frame

FIGURES = {
    1: ("downstream", ("svd", "dp")),
    2: ("upstream", ("svd", "zf")),
    3: ("downstream", ("svd-mask",)),
    4: ("upstream", ("svd-mask",)),
    5: ("downstream", ("svd-total", "svd-mask", "svd-truncated")),
    6: ("upstream", ("svd-total", "svd-mask", "svd-truncated")),
}


class StudyPoint(Record):
    """One point of a curve. Rates are continuous, in bit/s a line, over the subsets of one size."""

    direction: str
    disturber: str
    method: str
    pairs: int
    subsets: int
    mean_bps: float
    least_bps: float
    most_bps: float
    largest_duality_gap: float
    simulated_pairs: str | None = None
    """The subset nearest to the mean, on which the rest was simulated."""
    simulated_continuous_bps: float | None = None
    simulated_throughput_bps: float | None = None
    simulated_verdict: str | None = None
    backoff_unverified: bool = False
    """Whether the rates rest on a back-off with unverified parameters or electrical lengths."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Study(Document):
    """From `study`: the curves of the paper's Figures 1 to 6.

    Its `scenario` is the downstream one, at one bonded pair.

    Attributes:
        quick: Whether it took only every sixteenth tone, and a few subsets.
        curves: A point for each `direction`, `disturber`, `method` and number of bonded `pairs`.
            `mean_bps`, `least_bps` and `most_bps` are continuous rates per line, over the subsets.
            The `simulated_` figures are of the subset nearest to the mean, where one was run.
            `backoff_unverified` marks rates that rest on an unverified back-off.

    Examples:
        >>> import linksim
        >>> study = linksim.study({"binder.pairs": 1}, quick=True)
        >>> sorted({point.method for point in study.curves})
        ['dp', 'svd', 'svd-mask', 'svd-total', 'svd-truncated', 'zf']
    """

    quick: bool
    curves: tuple[StudyPoint, ...] = field(repr=False)

    def to_frame(self, figure: int | None = None) -> DataFrame:
        """The curves, as a pandas DataFrame. It needs the extra `linksim[pandas]`.

        Args:
            figure: The paper's Figure, from 1 to 6, whose points to keep; by default all.

        Returns:
            A row for each `direction`, `disturber`, `method` and number of `pairs`, with the
                columns of `figure1.csv`, and `quick`. Rates are bit/s per line.

        Examples:
            >>> import linksim
            >>> table = linksim.study({"binder.pairs": 1}, quick=True).to_frame(figure=1)
            >>> sorted(set(table.direction)), sorted(set(table.method))
            (['downstream'], ['dp', 'svd'])
        """
        points = self.curves if figure is None else figure_points(self, figure)
        return frame(dict(point) | {"quick": self.quick} for point in points)


def figure_points(study: Study, number: int) -> list[StudyPoint]:
    """The points of the paper's Figure 1 to 6."""
    if number not in FIGURES:
        raise InputError(f"the paper has Figures 1 to 6, and no Figure {number!r}")
    direction, methods = FIGURES[number]
    return [p for p in study.curves if p.direction == direction and p.method in methods]

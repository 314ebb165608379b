"""Profiles, band plans, and the amateur radio bands."""

from collections.abc import Mapping
from dataclasses import dataclass

from linksim.standards._tables import Direction, Entry, find, pick, table


@dataclass(frozen=True, eq=False)
class Profile(Entry):
    """The symbol, the power and the highest tones of one kind of modem, from `profile`.

    Like every entry, it has a `name`, a `source` and a `status`.

    Attributes:
        fft_size: Real samples in a symbol's body. VDSL2's are the usual ones, and unverified.
        cyclic_prefix: The whole cyclic extension, in samples.
        tone_spacing_hz: The distance between tones.
        band_plan: The name of its default plan.
        power_dbm: By direction: the most that one line may send.
        top_khz: By direction: the edge of its last band.
        max_bits: The most that one stream carries on one tone.
        frame_symbols: Under time division, the symbol periods of a frame, by direction and for the
            "guard".
        sync_period_symbols: One symbol in so many carries no data. None where that is not counted.

    Examples:
        >>> from linksim import standards
        >>> fast = standards.profile("106a")
        >>> fast.tone_spacing_hz, fast.max_bits, fast.frame_symbols
        (51750.0, 12, {'downstream': 28, 'upstream': 7, 'guard': 1})
    """

    fft_size: int
    cyclic_prefix: int
    tone_spacing_hz: float
    band_plan: str
    power_dbm: Mapping[str, float]
    top_khz: Mapping[str, float]
    max_bits: int = 15
    frame_symbols: Mapping[str, int] | None = None
    sync_period_symbols: int | None = None

    def limit_dbm(self, direction: Direction) -> float:
        """The most power that one line may send.

        Args:
            direction: "downstream" or "upstream".

        Returns:
            dBm, over all tones.

        Examples:
            >>> from linksim import standards
            >>> [standards.profile(name).limit_dbm("downstream") for name in ("8b", "17a")]
            [20.5, 14.5]
        """
        return float(pick(self.power_dbm, direction))

    def top_hz(self, direction: Direction) -> float:
        """The frequency below which the profile's tones lie, whatever the band plan.

        Args:
            direction: "downstream" or "upstream".

        Returns:
            Hz.

        Examples:
            >>> from linksim import standards
            >>> standards.profile("17a").top_hz("upstream")
            12000000.0
        """
        return pick(self.top_khz, direction) * 1e3

    def time_share(self, direction: Direction) -> float:
        """The share of symbol periods in which a direction sends data.

        Args:
            direction: "downstream" or "upstream".

        Returns:
            A factor on its rates: under 1 with time division, or where sync symbols are counted.

        Examples:
            G.fast gives the downstream 28 of a frame's 36 symbol periods.

            >>> from linksim import standards
            >>> round(36 * standards.profile("106a").time_share("downstream"), 6)
            28.0
        """
        frame, period = self.frame_symbols, self.sync_period_symbols
        share = pick(frame, direction) / sum(frame.values()) if frame else 1.0
        return share * (period - 1) / period if period else share


@dataclass(frozen=True, eq=False)
class BandPlan(Entry):
    """Which frequencies each direction uses, from `band_plan`.

    Like every entry, it has a `name`, a `source` and a `status`.

    Attributes:
        bands_khz: By direction: the [low, high] edges of each band.

    Examples:
        The two directions take turns along the spectrum.

        >>> from linksim import standards
        >>> for direction, bands in standards.band_plan("998").bands_khz.items():
        ...     print(direction, bands)
        downstream [[138, 3750], [5200, 8500]]
        upstream [[25, 138], [3750, 5200], [8500, 12000]]
    """

    bands_khz: Mapping[str, list[list[float]]]

    def bands_hz(self, direction: Direction) -> tuple[tuple[float, float], ...]:
        """One direction's bands, as `blocks.ToneGrid.from_bands` takes them.

        Args:
            direction: "downstream" or "upstream".

        Returns:
            The (low, high) edges of each band in Hz, ascending.

        Examples:
            >>> from linksim import standards
            >>> standards.band_plan("998").bands_hz("downstream")
            ((138000.0, 3750000.0), (5200000.0, 8500000.0))
        """
        return tuple((low * 1e3, high * 1e3) for low, high in pick(self.bands_khz, direction))


def profile(name: str) -> Profile:
    """Look up a profile, as the key `dmt.profile` does.

    Args:
        name: Such as "17a" or "adsl2+", in any case.

    Returns:
        Its figures, with their source.

    Raises:
        InputError: For an unknown name. It suggests the nearest.

    Examples:
        >>> from linksim import standards
        >>> vdsl = standards.profile("17a")
        >>> vdsl.fft_size, vdsl.cyclic_prefix, vdsl.band_plan, vdsl.status
        (8192, 640, '998', 'one source')
    """
    return Profile(**find(table("profiles"), name, "profile"))


def band_plan(name: str) -> BandPlan:
    """Look up a band plan, as the key `dmt.band_plan` does.

    Args:
        name: Such as "998" or "998ade17", in any case.

    Returns:
        Its bands, with their source.

    Raises:
        InputError: For an unknown name. It suggests the nearest.

    Examples:
        >>> from linksim import standards
        >>> plan = standards.band_plan("998ADE17")
        >>> plan.bands_khz["downstream"][-1], plan.verified
        ([12000, 17664], True)
    """
    return BandPlan(**find(table("band_plans"), name, "band plan"))


def amateur_bands_hz() -> tuple[tuple[float, float], ...]:
    """The amateur radio bands, which a mask may have to notch."""
    return tuple((1e3 * low, 1e3 * high) for low, high in table("amateur")["bands"]["khz"])

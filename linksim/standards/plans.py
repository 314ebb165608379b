"""Profiles and band plans."""

from collections.abc import Mapping
from dataclasses import dataclass

from linksim.standards._tables import Direction, Entry, find, pick, table


@dataclass(frozen=True, eq=False)
class Profile(Entry):
    fft_size: int
    cyclic_prefix: int
    """The whole cyclic extension, in samples."""
    tone_spacing_hz: float
    band_plan: str
    """The name of its default plan."""
    power_dbm: Mapping[str, float]
    top_khz: Mapping[str, float]
    max_bits: int = 15
    frame_symbols: Mapping[str, int] | None = None
    """Under time division: the symbol periods of a frame, by direction and for the "guard"."""
    sync_period_symbols: int | None = None
    """One symbol in so many carries no data. None where that is not counted."""

    def limit_dbm(self, direction: Direction) -> float:
        """The most power that one line may send."""
        return float(pick(self.power_dbm, direction))

    def top_hz(self, direction: Direction) -> float:
        """The profile uses only the tones below this frequency."""
        return pick(self.top_khz, direction) * 1e3

    def time_share(self, direction: Direction) -> float:
        """The share of symbol periods in which this direction sends data."""
        frame, period = self.frame_symbols, self.sync_period_symbols
        share = pick(frame, direction) / sum(frame.values()) if frame else 1.0
        return share * (period - 1) / period if period else share


@dataclass(frozen=True, eq=False)
class BandPlan(Entry):
    bands_khz: Mapping[str, list[list[float]]]

    def bands_hz(self, direction: Direction) -> tuple[tuple[float, float], ...]:
        """The (low, high) edges of each band, ascending."""
        return tuple((low * 1e3, high * 1e3) for low, high in pick(self.bands_khz, direction))


def profile(name: str) -> Profile:
    """A profile such as "17a" or "adsl2+"."""
    return Profile(**find(table("profiles"), name, "profile"))


def band_plan(name: str) -> BandPlan:
    """A band plan such as "998" or "998ade17"."""
    return BandPlan(**find(table("band_plans"), name, "band plan"))

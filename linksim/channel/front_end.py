"""How the converters at the two ends of the line are specified, and the receiver's clock."""

from dataclasses import dataclass

from linksim.grid import ToneGrid
from linksim.scenario.front_end_section import MAX_OFFSET_PPM, USUAL_HEADROOM_DB, FrontEndSection

MAX_OFFSET = 1e-6 * MAX_OFFSET_PPM
"""What a receiver is built for."""


@dataclass(frozen=True)
class ConverterSpec:
    """Of the converters at one end."""

    headroom_db: float
    """The full scale over the r.m.s. of the input."""
    bits: int | None
    """None only clips."""


@dataclass(frozen=True)
class Clock:
    """The receiver's."""

    offset: float
    """The share by which it runs faster than the transmitter's."""
    tracking: str


@dataclass(frozen=True)
class FrontEnd:
    dac: ConverterSpec | None = None
    adc: ConverterSpec | None = None
    clock: Clock | None = None

    @classmethod
    def of(cls, section: FrontEndSection) -> "FrontEnd":
        dac = _spec(section.clip_db, section.dac_bits)
        adc = _spec(section.adc_headroom_db, section.adc_bits)
        ppm, tracking = section.clock_offset_ppm, section.clock_tracking
        if ppm is None or (ppm, tracking) == (0, "none"):
            return cls(dac, adc)
        return cls(dac, adc, Clock(1e-6 * ppm, tracking))

    @property
    def converts(self) -> bool:
        return bool(self.dac or self.adc)

    @property
    def quantises(self) -> bool:
        return any(each and each.bits for each in (self.dac, self.adc))


def most_drift(grid: ToneGrid) -> float:
    """In samples per symbol: how far a receiver can pull its timing."""
    return 1.5 * MAX_OFFSET * grid.symbol_samples


def _spec(headroom_db: float | None, bits: int | None) -> ConverterSpec | None:
    return ConverterSpec(headroom_db or USUAL_HEADROOM_DB, bits) if headroom_db or bits else None

"""How the converters at the two ends of the line are specified."""

from dataclasses import dataclass

from linksim.scenario.front_end_section import USUAL_HEADROOM_DB, FrontEndSection


@dataclass(frozen=True)
class Rating:
    """Of the converters at one end."""

    headroom_db: float
    """The full scale over the r.m.s. of the input."""
    bits: int | None
    """None only clips."""


@dataclass(frozen=True)
class FrontEnd:
    dac: Rating | None = None
    adc: Rating | None = None

    @classmethod
    def of(cls, section: FrontEndSection) -> "FrontEnd":
        return cls(
            _rating(section.clip_db, section.dac_bits),
            _rating(section.adc_headroom_db, section.adc_bits),
        )

    @property
    def converts(self) -> bool:
        return bool(self.dac or self.adc)

    @property
    def quantises(self) -> bool:
        return any(each and each.bits for each in (self.dac, self.adc))


def _rating(headroom_db: float | None, bits: int | None) -> Rating | None:
    return Rating(headroom_db or USUAL_HEADROOM_DB, bits) if headroom_db or bits else None

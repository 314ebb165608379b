"""The `[front_end]` section, and what it cannot be combined with."""

from typing import Annotated, Literal

from pydantic import Field

from linksim.errors import InputError
from linksim.scenario.fields import Number, Section, Whole

USUAL_HEADROOM_DB = 16.0
"""For a converter whose bits alone are given. Gaussian samples pass it once in 4e9."""
MAX_OFFSET_PPM = 200

_Bits = Annotated[Whole, Field(ge=2, le=24)]
_Headroom = Annotated[Number, Field(ge=3, le=60)]


class FrontEndSection(Section):
    """What lies between the modem's samples and the line. Each part is off unless given."""

    clip_db: _Headroom | None = None
    """Each transmitter clips at this peak over its r.m.s.: 3 to 60. With `dac_bits` alone, 16."""
    dac_bits: _Bits | None = None
    """The DAC's resolution, uniform over ± that peak: 2 to 24."""
    adc_headroom_db: _Headroom | None = None
    """Each receiver clips at this full scale over the r.m.s. of all that it receives at the design
    point, impulses aside: 3 to 60. With `adc_bits` alone, 16."""
    adc_bits: _Bits | None = None
    """The ADC's resolution, uniform over ± that full scale: 2 to 24."""
    clock_offset_ppm: Annotated[Number, Field(ge=-MAX_OFFSET_PPM, le=MAX_OFFSET_PPM)] | None = None
    """By how much the receiver's clock runs faster than the transmitter's: −200 to 200."""
    clock_tracking: Literal["steered", "rotor", "none"] = "steered"
    """What a loop on pilot tones does about that: steer the sampling instants, or only turn the
    tones back behind a clock that runs free. With "none" the link fails."""

    @property
    def given(self) -> list[str]:
        """The keys that are set."""
        return list(self.model_dump(exclude_defaults=True))


def check_front_end(section: FrontEndSection, engine: str) -> None:
    if section.given and engine != "time":
        raise InputError(
            f"front_end.{section.given[0]}: acts on samples, and run.engine = 'tone' has none; "
            "set run.engine = 'time'"
        )

"""The `[front_end]` section."""

from typing import Annotated, Literal

from pydantic import Field

from linksim.scenario.fields import Number, Section, Whole

USUAL_HEADROOM_DB = 16.0
"""For a converter whose bits alone are given. Gaussian samples pass it once in 4e9."""
MAX_OFFSET_PPM = 200

_Bits = Annotated[Whole, Field(ge=2, le=24)]
_Headroom = Annotated[Number, Field(ge=3, le=60)]


class FrontEndSection(Section):
    """What lies between the modem's samples and the line. Each part is off unless given."""

    clip_db: _Headroom | None = None
    """Each transmitter clips at this PAPR, its peak over its r.m.s.: 3 to 60 dB. If only `dac_bits`
    is given, it is 16 dB."""
    dac_bits: _Bits | None = None
    """The DAC's resolution: 2 to 24 bits. It quantises uniformly over ± that peak."""
    adc_headroom_db: _Headroom | None = None
    """Each receiver's AGC puts the ADC's full scale this far over the r.m.s. that it receives at
    the design point, impulses aside: 3 to 60 dB. If only `adc_bits` is given, it is 16 dB."""
    adc_bits: _Bits | None = None
    """The ADC's resolution: 2 to 24 bits. It quantises uniformly over ± that full scale."""
    clock_offset_ppm: Annotated[Number, Field(ge=-MAX_OFFSET_PPM, le=MAX_OFFSET_PPM)] | None = None
    """The sampling frequency offset (SFO): by how much the receiver's clock runs faster than the
    transmitter's, from −200 to 200 ppm."""
    clock_tracking: Literal["steered", "rotor", "none"] = "steered"
    """Timing recovery, by a loop on pilot tones. "steered" moves the sampling instants. "rotor"
    lets the clock run free, and turns the tones' phases back. With "none" the link fails."""

    @property
    def given(self) -> list[str]:
        """The keys that are set."""
        return list(self.model_dump(exclude_defaults=True))

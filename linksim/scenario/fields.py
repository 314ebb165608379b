"""Value types and limits shared by the sections of a scenario."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

MAX_LINES = 128
MAX_FFT_SIZE = 65_536
MAX_TAPS = 131_072

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Whole = Annotated[int, Field(strict=True)]
Flag = Annotated[bool, Field(strict=True)]
Text = Annotated[str, Field(strict=True, min_length=1)]

# Wide enough for any study, narrow enough for float32 waveforms.
Level = Annotated[Number, Field(ge=-400, le=200)]
Decibels = Annotated[Number, Field(ge=-100, le=100)]
Hertz = Annotated[Number, Field(ge=0, le=1e12)]
Metres = Annotated[Number, Field(gt=0, le=20_000)]
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]
Pair = Annotated[Whole, Field(ge=1, le=MAX_LINES)]

Breakpoints = Annotated[tuple[tuple[Hertz, Level], ...], Field(min_length=2)]
Psd = Text | Level | Breakpoints

_BackoffBand = tuple[
    Hertz, Hertz, Annotated[Number, Field(ge=0, le=200)], Annotated[Number, Field(ge=0, le=100)]
]
Backoff = Text | Annotated[tuple[_BackoffBand, ...], Field(min_length=1)]
ElectricalLength = Annotated[Number, Field(ge=0, le=1000)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

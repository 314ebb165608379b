"""The limits that a transmit covariance must respect."""

from dataclasses import dataclass

from linksim._arrays import Array


@dataclass(frozen=True, eq=False)
class PowerLimits:
    """Powers may be in any unit, as long as the noise covariance is in the same one."""

    line_power: Array
    """(lines,): each line's limit on the sum over tones."""
    total: bool = False
    """Whether the lines share the sum of `line_power` instead."""
    mask: Array | None = None
    """(tones, lines): the limit on each line's power on each tone. Zero forbids a tone."""

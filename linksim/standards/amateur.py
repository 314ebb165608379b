"""The amateur radio bands, which a mask may have to notch."""

from linksim.standards._tables import table


def amateur_bands_hz() -> tuple[tuple[float, float], ...]:
    return tuple((1e3 * low, 1e3 * high) for low, high in table("amateur")["bands"]["khz"])

"""What `trace` returns."""

from dataclasses import dataclass

from linksim._arrays import Array
from linksim.scenario.model import Scenario


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Trace:
    """The signal at each point of the chain: (symbols, lines or streams, tones or samples)."""

    scenario: Scenario
    tones: Array
    """(tones,): the index of each tone on the signals' last axis."""
    bits: Array
    """(tones, streams)."""
    labels: Array
    """The bits that each stream sent, as one integer."""
    qam: Array
    """Unit-power points s."""
    rotated: Array | None = None
    """W s, on a Cholesky scheme."""
    precoded: Array
    """x, in √W."""
    tx: Array | None = None
    """Volts, a frame per symbol, prefix included; None on the `tone` engine."""
    rx: Array | None = None
    """Likewise, at the receiver's timing."""
    fft: Array
    """y = H x + n, in √W."""
    whitened: Array
    """L⁻¹ y, where the R that the modem knows is L Lᴴ. A per-tone equaliser's differences join in
    the next block, so this still holds what they cancel."""
    detected: Array
    """The slicer's input."""
    decided: Array
    """The slicer's output, as `labels`."""
    C: Array | None = None
    """(tones, tx, tx), lower triangular, on a Cholesky scheme: what is sent has Φ = C Cᴴ."""
    W: Array | None = None
    """(tones, tx, streams), with orthonormal columns: x = C W s."""

    def __repr__(self) -> str:
        shapes = (f"{n}={a.shape}" for n, a in vars(self).items() if hasattr(a, "shape"))
        return f"Trace({', '.join(shapes)})"

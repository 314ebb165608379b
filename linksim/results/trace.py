"""What `trace` returns."""

from dataclasses import dataclass

from linksim._arrays import Array
from linksim.scenario.model import Scenario


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Trace:
    """From `trace`: the signal at each point of the chain.

        labels → qam → rotated → precoded → tx → rx → fft → whitened → detected → decided

    Signals are (symbols, lines or streams, tones or samples).

    Attributes:
        scenario: With every default filled in.
        tones: (tones,): the index of each tone on the signals' last axis.
        bits: (tones, streams): the loading.
        labels: The bits that each stream sent, as one integer.
        qam: Unit-power points s.
        rotated: W s, on a Cholesky scheme.
        precoded: x, in √W.
        tx: Volts, a frame per symbol, prefix included; None on the `tone` engine.
        rx: Likewise, at the receiver's timing.
        fft: y = H x + n, in √W.
        whitened: L⁻¹ y, where the R that the modem knows is L Lᴴ. A PTEQ's difference
            terms join in the next block, so this still holds the ISI and ICI that they cancel.
        detected: The slicer's input, in units of the unit-power points.
        decided: The slicer's output, as `labels`.
        C: (tones, tx, tx), lower triangular, in √W, on a Cholesky scheme: what is sent has
            Φ = C Cᴴ.
        W: (tones, tx, streams), with orthonormal columns: x = C W s.

    References:
        Le Nir et al., equations (1) and (23), and footnote 4.

    Examples:
        >>> import linksim
        >>> import numpy as np
        >>> trace = linksim.trace({"binder": {"pairs": 2, "length_m": 600}}, symbols=4)
        >>> x = np.einsum("kij,njk->nik", trace.C @ trace.W, trace.qam)
        >>> np.allclose(x, trace.precoded, atol=1e-7), np.array_equal(trace.decided, trace.labels)
        (True, True)
    """

    scenario: Scenario
    tones: Array
    bits: Array
    labels: Array
    qam: Array
    rotated: Array | None = None
    precoded: Array
    tx: Array | None = None
    rx: Array | None = None
    fft: Array
    whitened: Array
    detected: Array
    decided: Array
    C: Array | None = None
    W: Array | None = None

    def __repr__(self) -> str:
        shapes = (f"{n}={a.shape}" for n, a in vars(self).items() if hasattr(a, "shape"))
        return f"Trace({', '.join(shapes)})"

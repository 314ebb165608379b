"""Constants of the cable models. `linksim.channel.binder.cables` has the formulas."""

from dataclasses import dataclass

from linksim.standards._tables import Entry, find, table


@dataclass(frozen=True, eq=False)
class Bt0Cable(Entry):
    """The constants of a cable in the BT0 model, from `cable`.

    The model fits the primary parameters of one kilometre, over f in Hz. It is not causal.

        R = (roc⁴ + ac f²)^¼
        L = (l0 + linf x) / (1 + x),  where x = (f / fm)^b
        C = cinf + c0 f^(−ce)
        G = g0 f^ge

    Like every entry, it has a `name`, a `source` and a `status`.

    Attributes:
        roc: The resistance at DC, in Ω/km.
        ac: The skin effect, in (Ω/km)⁴ per Hz².
        l0: The inductance at low frequencies, in H/km.
        linf: The inductance at high frequencies, in H/km.
        fm: The frequency midway between those two, in Hz.
        b: How sharply the one turns into the other.
        g0: The conductance at 1 Hz, in S/km.
        ge: Its exponent.
        cinf: The constant part of the capacitance, in F/km.
        c0: The varying part at 1 Hz, in F/km.
        ce: Its exponent.

    References:
        The GitHub repositories igorauad/gfast-channel and andrewbolster/multiuserDSM.

    Examples:
        The skin effect more than doubles the resistance of 0.4 mm wire by 1 MHz.

        >>> from linksim import standards
        >>> wire = standards.cable("26awg")
        >>> [round((wire.roc**4 + wire.ac * f**2) ** 0.25) for f in (0, 1e6)]
        [286, 627]
    """

    roc: float
    ac: float
    l0: float
    linf: float
    fm: float
    b: float
    g0: float
    ge: float
    cinf: float
    c0: float
    ce: float


@dataclass(frozen=True, eq=False)
class TnoCable(Entry):
    """The constants of a cable in the TNO/EAB model of G.fast, from `cable`.

    Per metre, with ω = 2π f and c = 3e8 m/s:

        Zs = jω z0inf / (eta c) + rs0 (1 − qs qx + √(qs² qx² + 2 s r))
        Yp = jω ((1 − qc) (1 + j f / fd)^(−2 phi / π) + qc) / (eta c z0inf)
        qs = 1 / (qh² ql),  s = jω μ₀ / (4π qh² rs0),  r = (qs² + s qy) / (qs² / qx + s qy)

    Like every entry, it has a `name`, a `source` and a `status`.

    Attributes:
        z0inf: The characteristic impedance at high frequencies, in Ω.
        eta: The speed of a wave, over that of light.
        rs0: The resistance at DC, in Ω/m.
        ql: Shapes the skin effect at low frequencies.
        qh: Shapes it at high frequencies.
        qx: Shapes the passage between the two.
        qy: Likewise.
        qc: The share of the capacitance that has no loss.
        phi: The dielectric's loss angle, in radians.
        fd: The frequency at which that loss sets in, in Hz.

    References:
        ITU-T G.9701, appendix I, as the GitHub repository igorauad/gfast-channel has it.

    Examples:
        >>> from linksim import standards
        >>> cat5 = standards.cable("cat5")
        >>> print(f"{cat5.z0inf:.0f} Ω, {100 / (cat5.eta * 3e8) * 1e9:.0f} ns for 100 m")
        98 Ω, 483 ns for 100 m
    """

    z0inf: float
    eta: float
    rs0: float
    ql: float
    qh: float
    qx: float
    qy: float
    qc: float
    phi: float
    fd: float


Cable = Bt0Cable | TnoCable
"""What `cable` returns."""


def cable(name: str) -> Cable:
    """Look up the constants of a cable, as the key `binder.cable` does.

    Args:
        name: Such as "26awg" or "t05u", in any case.

    Returns:
        A `Bt0Cable` or a `TnoCable`, by the model that it was fitted to.

    Raises:
        InputError: For an unknown name. It suggests the nearest.

    Examples:
        >>> from linksim import standards
        >>> wire = standards.cable("TP1")
        >>> wire.name, type(wire).__name__, wire.status
        ('26awg', 'Bt0Cable', 'two sources')
    """
    entry = find(table("cables"), name, "cable")
    return Bt0Cable(**entry) if entry.pop("model") == "bt0" else TnoCable(**entry)

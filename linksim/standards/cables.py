"""Constants of the cable models. `linksim.channel.binder.cables` has the formulas."""

from dataclasses import dataclass

from linksim.standards._tables import Entry, find, table


@dataclass(frozen=True, eq=False)
class Bt0Cable(Entry):
    """A fit of R, L, C and G over frequency in Hz, in ohms, henries, farads and siemens per km."""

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
    """The TNO/EAB model: `z0inf` in ohms, `rs0` in ohms per metre, `fd` in Hz; the rest pure."""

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


def cable(name: str) -> Cable:
    """A cable such as "26awg" or "t05u"."""
    entry = find(table("cables"), name, "cable")
    return Bt0Cable(**entry) if entry.pop("model") == "bt0" else TnoCable(**entry)

"""Which engine serves a link."""

from linksim.simulation.engines.base import Engine
from linksim.simulation.engines.circular import CircularEngine, shortcut_applies
from linksim.simulation.engines.clocked import ClockedEngine
from linksim.simulation.engines.linear import LinearEngine
from linksim.simulation.engines.tone import ToneEngine
from linksim.simulation.link import Link


def engine_for(link: Link) -> Engine:
    if link.settings.engine == "tone":
        return ToneEngine(link)
    if link.line.sampling:
        return ClockedEngine(link)
    return CircularEngine(link) if shortcut_applies(link) else LinearEngine(link)

"""Upstream power back-off (UPBO): short loops send less, so all arrive at one reference PSD."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from linksim import standards
from linksim._arrays import Array
from linksim._files.messages import errors_about
from linksim._note import Note
from linksim.errors import InputError
from linksim.scenario.fields import Backoff
from linksim.scenario.model import Scenario
from linksim.standards.masks import backoff_set
from linksim.units import dbm_to_watts, to_db

UNVERIFIED_BACKOFF = "unverified-backoff"
"""The code of a note that the parameters or the electrical lengths are unverified."""

_MHZ = 1e6
# A mask lies this far over the nominal PSD.
_OVER_NOMINAL_DB = 3.5
_LONGEST_DB = 1000
# Such a loop loses over 100 dB at 3 MHz, and so has no use for a back-off.
_IMPLAUSIBLE_DB = 60
# A dead line's mask would overflow, and from here on it limits nothing.
_UNLIMITED_DBM_HZ = 300


@dataclass(frozen=True, eq=False)
class BackoffRule:
    bands: Array
    """(bands, 4): low and high in Hz, and a and b of the reference PSD −a − b √f, f in MHz."""
    notes: tuple[Note, ...] = ()

    @classmethod
    def of(cls, spec: Backoff, scenario: Scenario, key: str) -> "BackoffRule | None":
        """A named set goes with the upstream bands of the scenario's band plan."""
        if spec == "none":
            return None
        rule = cls._named(spec, scenario, key) if isinstance(spec, str) else cls._given(spec, key)
        frequencies = scenario.dmt.grid.frequencies_hz
        high, judged = (frequencies > _MHZ).sum(), rule.judged(frequencies).sum()
        if scenario.dmt.direction != "upstream" or judged == high:
            return rule
        named = f", which are US1 and US2 of dmt.band_plan = {scenario.dmt.band_plan}"
        text = (
            f"{key} leaves out {high - judged:,} of the {high:,} tones above 1 MHz, because they "
            f"lie outside its bands{named if isinstance(spec, str) else ''}."
        )
        return cls(rule.bands, (*rule.notes, Note(text, "backoff-partial")))

    @classmethod
    def _given(cls, bands: Sequence[Sequence[float]], key: str) -> "BackoffRule":
        for row, (low, high, *_) in enumerate(bands):
            if low >= high:
                raise InputError(f"{key}.{row}: should be [low_hz, high_hz, a, b], low first")
            if high <= _MHZ:
                raise InputError(
                    f"{key}.{row}: the edges are in Hz, and this band ends at {high:.7g} Hz. Each "
                    "must reach above 1 MHz, where the electrical length is judged; leave US0 out"
                )
        return cls(np.array(bands))

    @classmethod
    def _named(cls, name: str, scenario: Scenario, key: str) -> "BackoffRule":
        with errors_about(key):
            named = backoff_set(name)
        plan = standards.band_plan(scenario.dmt.band_plan)
        edges = [band for band in plan.bands_hz("upstream") if band[1] > _MHZ]
        if len(edges) < 2:
            raise InputError(
                f"{key}: {named.name!r} is for VDSL2's bands US1 and US2, which the band plan "
                f"{plan.name!r} lacks; give [[low_hz, high_hz, a, b], ...]"
            )
        text = f"The upstream power back-off (UPBO) parameters {named.name} are unverified."
        notes = () if named.verified else (Note(text, UNVERIFIED_BACKOFF),)
        return cls(np.hstack((edges[:2], named.parameters)), notes)

    def _inside(self, frequencies_hz: Array) -> Array:
        """(bands, frequencies)."""
        low, high = self.bands.T[:2, :, None]
        return np.asarray((low <= frequencies_hz) & (frequencies_hz <= high))

    def touches(self, frequencies_hz: Array) -> bool:
        return bool(self._inside(frequencies_hz).any())

    def judged(self, frequencies_hz: Array) -> Array:
        """Which of these frequencies an electrical length is estimated on."""
        return np.asarray(self._inside(frequencies_hz).any(axis=0) & (frequencies_hz > _MHZ))

    def mask_w_hz(self, frequencies_hz: Array, lengths_db: ArrayLike) -> Array:
        """(frequencies, lines): infinite outside the bands."""
        root, (a, b) = np.sqrt(frequencies_hz / _MHZ), self.bands.T[2:, :, None]
        reference = np.where(self._inside(frequencies_hz), -a - b * root, np.inf).min(axis=0)
        level = reference[:, None] + np.outer(root, np.asarray(lengths_db)) + _OVER_NOMINAL_DB
        return dbm_to_watts(np.where(level < _UNLIMITED_DBM_HZ, level, np.inf))


def own_rule(scenario: Scenario) -> BackoffRule | None:
    """That of the link's own lines; None where it lowers no tone."""
    rule = BackoffRule.of(scenario.power.backoff, scenario, "power.backoff")
    upstream, frequencies = scenario.dmt.direction == "upstream", scenario.dmt.grid.frequencies_hz
    return rule if rule and upstream and rule.judged(frequencies).any() else None


def electrical_lengths_db(frequencies_hz: Array, gains: Array) -> Array:
    """kl0 (lines,): the least loss over √f, from voltage gains (frequencies, lines)."""
    with np.errstate(divide="ignore"):
        slopes = -to_db(np.abs(gains) ** 2) / np.sqrt(frequencies_hz / _MHZ)[:, None]
    return np.asarray(slopes.min(axis=0).clip(0, _LONGEST_DB))


def own_lengths_db(scenario: Scenario, response: Array) -> tuple[float, ...]:
    """Given, or estimated from H (tones, rx, tx). Empty without back-off."""
    if (rule := own_rule(scenario)) is None:
        return ()
    given, lines = scenario.power.electrical_length_db, response.shape[2]
    if isinstance(given, tuple) and len(given) != lines:
        raise InputError(f"power.electrical_length_db: has {len(given)} entries for {lines} lines")
    if given is not None:
        return tuple(np.broadcast_to(given, lines).tolist())
    judged = rule.judged(frequencies := scenario.dmt.grid.frequencies_hz)
    gains = np.diagonal(response, axis1=1, axis2=2)[judged]
    return tuple(electrical_lengths_db(frequencies[judged], gains).tolist())


def own_notes(scenario: Scenario, lengths_db: tuple[float, ...]) -> Iterator[Note]:
    """How the link's own lines back off, or why they do not."""
    power = scenario.power
    if rule := own_rule(scenario):
        lengths = ", ".join(f"{length:.1f}" for length in lengths_db)
        text = f"The lines back off their upstream power for electrical lengths of {lengths} dB"
        if power.electrical_length_db is None:
            yield Note(f"{text}, which an unverified rule estimated.", UNVERIFIED_BACKOFF)
        else:
            yield Note(f"{text}, as given.", "backoff-lengths")
            if (longest := max(lengths_db, default=0)) > _IMPLAUSIBLE_DB:
                yield Note(
                    "power.electrical_length_db is a loss in dB at 1 MHz, not metres, and "
                    f"{longest:g} dB turns the back-off off. 100 m of 26 AWG lose about 2.6 dB.",
                    "implausible-length",
                )
        yield from rule.notes
    elif power.backoff != "none":
        yield unused_setting("power.backoff", "no upstream tone above 1 MHz lies in its bands")
    elif power.electrical_length_db is not None:
        yield unused_setting("power.electrical_length_db", "power.backoff is not set")


def unused_setting(key: str, reason: str) -> Note:
    return Note(f"{key} has no effect, because {reason}.", "unused-setting")

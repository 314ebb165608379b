"""The frequency responses of a scenario's modelled binder and of its disturbers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from linksim import standards
from linksim._arrays import Array
from linksim._files.messages import errors_about
from linksim._note import Note
from linksim.channel.backoff import (
    UNVERIFIED_BACKOFF,
    BackoffRule,
    electrical_lengths_db,
    unused_setting,
)
from linksim.channel.binder.cables import insertion_gains, route_length_m, stretch
from linksim.channel.binder.crosstalk import Kind, PairSpan, Paths, drawn_offsets
from linksim.channel.binder.pairs import bonded_lines, disturber_lines, pair_routes, whole_pairs
from linksim.channel.psd import file_notes, psd_w_hz, shortfall
from linksim.channel.sensors import CommonModeGains
from linksim.errors import InputError
from linksim.readers.contents import assumed
from linksim.readers.offsets import read_offsets
from linksim.scenario.channel_sections import Binder, Disturber, names_psd_file
from linksim.scenario.model import Scenario
from linksim.units import from_db

Response = Callable[[Array], Array]
"""A function of frequencies in Hz, (frequencies,), from DC up."""


@dataclass(frozen=True, eq=False)
class AlienResponse:
    """One disturber's modems, through one kind of coupling."""

    paths: Response
    """Complex voltage gain: (frequencies, rx, sources)."""
    psd_w_hz: Response
    """What each modem sends: (frequencies, sources)."""
    synchronous: bool


@dataclass(frozen=True, eq=False)
class BinderResponses:
    direct: Response
    """Complex voltage gain from the bonded pairs, delay included: (frequencies, rx, tx)."""
    aliens: tuple[AlienResponse, ...]
    lines: int
    notes: tuple[Note, ...]
    """Whatever was assumed on the user's behalf, a sentence each."""


def binder_responses(scenario: Scenario) -> BinderResponses:
    """Check the scenario's binder and disturbers, and model them. No response raises later."""
    binder = scenario.binder
    if binder is None:
        raise InputError("binder: this scenario has no [binder] section to model")
    direction, tones_hz = scenario.dmt.direction, scenario.dmt.grid.frequencies_hz
    routes = pair_routes(binder)
    bonded = bonded_lines(binder, routes)
    notes: list[Note] = []
    factors = {kind: _factors(scenario, binder, kind, notes) for kind in _KINDS}
    used: set[Kind] = {"fext"} if binder.receivers > 1 else set()
    disturbing = disturber_lines(binder, scenario.disturbers, routes)
    idle = whole_pairs(binder.sensors, routes)

    def paths(kind: Kind, sources: Sequence[PairSpan]) -> Response:
        """Into the lines, their common modes, and the idle pairs."""
        parts = [Paths(kind, direction, bonded, sources, factors[kind])]
        if binder.common_mode_sensors:
            gains = CommonModeGains.of(scenario)
            drawn = _amplitudes(binder, *drawn_offsets(binder.seed, kind, binder.pairs, True))
            coupling = gains.crosstalk * drawn
            parts.append(Paths(kind, direction, bonded, sources, coupling, gains.signal))
        if idle:
            parts.append(Paths(kind, direction, idle, sources, factors[kind]))
        return partial(_stacked, parts) if len(parts) > 1 else parts[0]

    aliens = []
    for index, lines in enumerate(disturbing):
        disturber, key = scenario.disturbers[index], f"disturbers.{index}"
        senders = {
            kind: direction if kind == "fext" else _OPPOSITE[direction]
            for kind in _KINDS
            if disturber.coupling in (kind, "both")
        }
        # A bad PSD is an error whether or not this disturber adds any noise.
        for sends in senders.values():
            psd_w_hz(disturber.psd, (), sends, f"{key}.psd")
        rule = BackoffRule.of(disturber.backoff, scenario, f"{key}.backoff")
        if not lines or all(line.end_m <= disturber.start_m for line in bonded):
            cause = "starts beyond the bonded lines" if lines else "has no spare pair to use"
            notes.append(Note(f"{key} {cause}, so it adds no noise.", "silent-disturber"))
            continue
        notes.extend(_disturber_notes(disturber, lines, key))
        idle_rule = rule and direction == "upstream" and not rule.touches(tones_hz)
        if rule and "upstream" not in senders.values():
            notes.append(unused_setting(f"{key}.backoff", "only downstream signals couple in"))
        elif idle_rule:
            notes.append(unused_setting(f"{key}.backoff", "no used tone lies in its bands"))
        for kind, sends in senders.items():
            limit = None
            if rule and sends == "upstream":
                limit = partial(rule.mask_w_hz, lengths_db=_lengths_db(rule, lines))
                text = f"{key} backs off for electrical lengths that an unverified rule estimated."
                notes += [] if idle_rule else [Note(text, UNVERIFIED_BACKOFF), *rule.notes]
            used.add(kind)
            notes += file_notes(disturber.psd, sends, f"{key}.psd")
            if short := shortfall(disturber.psd, tones_hz, sends, f"{key}.psd"):
                text = f"{short}. Its first and last levels were taken to hold beyond its ends."
                notes.append(Note(text, "psd-extended"))
            psd = partial(_sent_psd, disturber, sends, len(lines), limit, key)
            aliens.append(AlienResponse(paths(kind, lines), psd, disturber.synchronous))

    if drawn := [kind.upper() for kind in sorted(used) if _offsets_file(binder, kind) is None]:
        text = (
            f"The {' and '.join(drawn)} offsets between pairs are drawn at random (binder.seed = "
            f"{binder.seed}) from a beta distribution whose parameters are unverified."
        )
        notes.append(Note(text, "unverified-crosstalk"))
    notes += _sensor_notes(scenario, binder)
    direct = paths("fext", bonded)
    return BinderResponses(direct, tuple(aliens), len(bonded), tuple(dict.fromkeys(notes)))


_KINDS: tuple[Kind, ...] = ("fext", "next")
_OPPOSITE: dict[str, standards.Direction] = {"downstream": "upstream", "upstream": "downstream"}


def _stacked(parts: Sequence[Response], f: Array) -> Array:
    return np.concatenate([part(f) for part in parts], axis=1)


def _sensor_notes(scenario: Scenario, binder: Binder) -> Iterator[Note]:
    if not binder.common_mode_sensors:
        return
    settings = ", ".join(f"{key} = {value:g}" for key, value in scenario.common_mode)
    text = f"Every figure rests on an unverified model of the common mode ({settings})."
    yield Note(text, "unverified-common-mode")
    if scenario.impulses:
        yield Note(
            "Impulse noise is strongest in the common mode, and the receiver is designed for the "
            "noise between impulses. A sensor that cancels steady noise may let more of them in.",
            "common-mode-impulses",
        )


def _offsets_file(binder: Binder, kind: Kind) -> str | None:
    return binder.fext_offsets if kind == "fext" else binder.next_offsets


def _factors(scenario: Scenario, binder: Binder, kind: Kind, notes: list[Note]) -> Array:
    """Complex amplitudes relative to the worst case, (victim, disturber). Adds to `notes`."""
    pairs = binder.pairs
    offsets_db, phases = drawn_offsets(binder.seed, kind, pairs)
    if (name := _offsets_file(binder, kind)) is not None:
        key = f"binder.{kind}_offsets"
        with errors_about(key):
            table, remarks = read_offsets(scenario.locate(name), kind)
        notes += [remark.prefixed(key) for remark in remarks]
        if len(table) < pairs:
            raise InputError(f"{key}: {name} covers {len(table)} pairs; binder.pairs is {pairs}")
        if len(table) > pairs:
            notes.append(assumed(f"{key} covers {len(table)} pairs; the first {pairs} are used."))
        offsets_db = table[:pairs, :pairs]
    return _amplitudes(binder, offsets_db, phases)


def _amplitudes(binder: Binder, offsets_db: Array, phases: Array) -> Array:
    amplitudes = np.sqrt(from_db(offsets_db + binder.crosstalk_boost_db))
    return np.asarray(amplitudes * np.exp(1j * phases))


def _lengths_db(rule: BackoffRule, lines: Sequence[PairSpan]) -> Array:
    f = np.concatenate([np.linspace(low, high, 200) for low, high, *_ in rule.bands])
    f, loops = f[rule.judged(f)], [stretch(each.route, each.start_m, each.end_m) for each in lines]
    return electrical_lengths_db(f, insertion_gains(loops, f))


def _sent_psd(
    disturber: Disturber,
    direction: standards.Direction,
    sources: int,
    limit: Response | None,
    key: str,
    f: Array,
) -> Array:
    psd = psd_w_hz(disturber.psd, f := np.atleast_1d(f), direction, f"{key}.psd")
    each = np.minimum(psd[:, None], limit(f) if limit else np.full(sources, np.inf))
    return np.asarray(each * from_db(disturber.psd_offset_db))


def _disturber_notes(disturber: Disturber, lines: Sequence[PairSpan], key: str) -> Iterator[Note]:
    psd = disturber.psd
    mask = standards.mask(psd) if isinstance(psd, str) and not names_psd_file(psd) else None
    if mask and not mask.verified:
        text = f"The disturbers' mask {mask.name} is unverified against its ITU-T Recommendation."
        yield Note(text, "unverified-mask")
    if any(line.end_m > route_length_m(line.route) for line in lines):
        text = f"{key}.end_m lies beyond the end of its pairs, so their last cable was extended."
        yield Note(text, "cable-extended")

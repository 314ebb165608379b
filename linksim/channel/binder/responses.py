"""The frequency responses of a scenario's modelled binder and of its disturbers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from linksim import standards
from linksim._arrays import Array
from linksim.channel.backoff import BackoffRule, electrical_lengths_db
from linksim.channel.binder.cables import insertion_gains, route_length_m, stretch
from linksim.channel.binder.crosstalk import Kind, PairSpan, Paths, drawn_offsets
from linksim.channel.binder.pairs import bonded_lines, disturber_lines, pair_routes, whole_pairs
from linksim.channel.psd import file_notes, psd_w_hz, shortfall
from linksim.channel.sensors import CommonModeGains
from linksim.errors import InputError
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
    notes: tuple[str, ...]
    """Whatever was assumed on the user's behalf, a sentence each."""


def binder_responses(scenario: Scenario) -> BinderResponses:
    """Check the scenario's binder and disturbers, and model them. No response raises later."""
    binder = scenario.binder
    if binder is None:
        raise InputError("binder: this scenario has no [binder] section to model")
    direction, tones_hz = scenario.dmt.direction, scenario.dmt.grid.frequencies_hz
    routes = pair_routes(binder)
    bonded = bonded_lines(binder, routes)
    notes: list[str] = []
    factors = {kind: _factors(scenario, binder, kind, notes) for kind in _KINDS["both"]}
    used: set[Kind] = {"fext"} if binder.receivers > 1 else set()
    disturbing = disturber_lines(binder, scenario.disturbers, routes)
    idle = whole_pairs(binder.sensors, routes)

    def paths(kind: Kind, sources: Sequence[PairSpan]) -> Response:
        """Into the lines, their common modes, and the idle pairs."""
        parts = [Paths(kind, direction, bonded, sources, factors[kind])]
        if binder.common_mode_sensors:
            gains = CommonModeGains.of(scenario)
            drawn = _amplitudes(binder, *drawn_offsets(binder.seed, kind, binder.pairs, True))
            parts += [
                Paths(kind, direction, bonded, sources, gains.crosstalk * drawn, gains.signal)
            ]
        if idle:
            parts += [Paths(kind, direction, idle, sources, factors[kind])]
        return partial(_stacked, parts) if len(parts) > 1 else parts[0]

    aliens = []
    for index, lines in enumerate(disturbing):
        disturber, key = scenario.disturbers[index], f"disturbers.{index}"
        senders = {
            kind: direction if kind == "fext" else _OPPOSITE[direction]
            for kind in _KINDS[disturber.coupling]
        }
        # A bad PSD is an error whether or not this disturber is heard.
        for sends in senders.values():
            psd_w_hz(disturber.psd, (), sends, f"{key}.psd")
        rule = BackoffRule.of(disturber.backoff, scenario, f"{key}.backoff")
        if not lines:
            notes.append(f"{key} has no spare pair to use, so it adds no noise.")
            continue
        if all(line.end_m <= disturber.start_m for line in bonded):
            notes.append(f"{key} starts beyond the bonded lines, so it adds no noise.")
            continue
        notes.extend(_disturber_notes(disturber, lines, key))
        if rule and "upstream" not in senders.values():
            notes.append(f"{key}.backoff plays no part: only its downstream is heard.")
        idle_rule = rule and direction == "upstream" and not rule.touches(tones_hz)
        if idle_rule and "upstream" in senders.values():
            notes.append(f"{key}.backoff plays no part: no used tone lies in its bands.")
        for kind, sends in senders.items():
            limit = None
            if rule and sends == "upstream":
                limit = partial(rule.mask_w_hz, lengths_db=_lengths_db(rule, lines))
                estimated = f"{key} backs off for lengths estimated by an unverified rule."
                notes += [] if idle_rule else [estimated, *rule.notes]
            used.add(kind)
            notes += file_notes(disturber.psd, sends, f"{key}.psd")
            if short := shortfall(disturber.psd, tones_hz, sends, f"{key}.psd"):
                notes.append(f"{short}. Its end levels were taken to hold beyond its ends.")
            aliens.append(
                AlienResponse(
                    paths(kind, lines),
                    partial(_sent_psd, disturber, sends, len(lines), limit, key),
                    disturber.synchronous,
                )
            )

    if drawn := [kind.upper() for kind in sorted(used) if _offsets_file(binder, kind) is None]:
        notes.append(
            f"{' and '.join(drawn)} offsets are drawn (binder.seed = {binder.seed}) from a beta "
            "law whose parameters are unverified."
        )
    notes += _sensor_notes(scenario, binder)
    direct = paths("fext", bonded)
    return BinderResponses(direct, tuple(aliens), len(bonded), tuple(dict.fromkeys(notes)))


_KINDS: dict[str, tuple[Kind, ...]] = {
    "fext": ("fext",),
    "next": ("next",),
    "both": ("fext", "next"),
}
_OPPOSITE: dict[str, standards.Direction] = {"downstream": "upstream", "upstream": "downstream"}


def _stacked(parts: Sequence[Response], f: Array) -> Array:
    return np.concatenate([part(f) for part in parts], axis=1)


def _sensor_notes(scenario: Scenario, binder: Binder) -> Iterator[str]:
    if not binder.common_mode_sensors:
        return
    settings = ", ".join(f"{key} = {value:g}" for key, value in scenario.common_mode)
    yield f"Every figure rests on an unverified model of the common mode ({settings})."
    if scenario.impulses:
        yield (
            "Impulses are strongest in the common mode, and filters are set between bursts: a "
            "sensor that cancels steady noise may let more of them in."
        )


def _offsets_file(binder: Binder, kind: Kind) -> str | None:
    return binder.fext_offsets if kind == "fext" else binder.next_offsets


def _factors(scenario: Scenario, binder: Binder, kind: Kind, notes: list[str]) -> Array:
    """Complex amplitudes relative to the worst case, (victim, disturber). Adds to `notes`."""
    pairs = binder.pairs
    offsets_db, phases = drawn_offsets(binder.seed, kind, pairs)
    if (name := _offsets_file(binder, kind)) is not None:
        key = f"binder.{kind}_offsets"
        try:
            table, remarks = read_offsets(scenario.locate(name), kind)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        notes += [f"{key}: {remark}" for remark in remarks]
        if len(table) < pairs:
            raise InputError(f"{key}: {name} covers {len(table)} pairs; binder.pairs is {pairs}")
        if len(table) > pairs:
            notes.append(f"{key} covers {len(table)} pairs; the first {pairs} are used.")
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


def _disturber_notes(disturber: Disturber, lines: Sequence[PairSpan], key: str) -> Iterator[str]:
    psd = disturber.psd
    if (
        isinstance(psd, str)
        and not names_psd_file(psd)
        and not (mask := standards.mask(psd)).verified
    ):
        yield f"The disturbers' mask {mask.name} is unverified against its Recommendation."
    if any(line.end_m > route_length_m(line.route) for line in lines):
        yield f"{key} ends beyond its pairs, whose last cable is taken to go on to end_m."

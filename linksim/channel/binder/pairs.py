"""Who is on which pair: a scenario's binder and disturbers, checked and laid out as lines."""

from collections.abc import Sequence

from linksim import standards
from linksim._files.messages import errors_about
from linksim.channel.binder.cables import Route, Segment, joined, route_length_m
from linksim.channel.binder.crosstalk import PairSpan
from linksim.errors import InputError
from linksim.scenario.channel_sections import Binder, CableSection, Disturber


def pair_routes(binder: Binder) -> dict[int, Route]:
    """Every pair's make-up, by its number."""
    cable = _cable_name(binder.cable, "binder.cable")
    routes = _common_routes(binder, cable)
    seen: set[int] = set()
    for index, loop in enumerate(binder.loops):
        key = f"binder.loops.{index}"
        _check_pairs([loop.pair], binder, f"{key}.pair")
        if loop.pair in seen:
            raise InputError(f"{key}.pair: pair {loop.pair} already has a loop")
        seen.add(loop.pair)
        routes[loop.pair] = _route(loop.sections, cable, f"{key}.sections")
    for pair in range(1, binder.pairs + 1):
        if pair not in routes:
            raise InputError(
                f"binder.length_m: pair {pair} has no length; give binder.length_m or "
                "binder.sections"
            )
    return routes


def bonded_lines(binder: Binder, routes: dict[int, Route]) -> tuple[PairSpan, ...]:
    """The lines of the link, in the order that the scenario lists them."""
    if isinstance(binder.bonded, int) and binder.bonded > binder.pairs:
        raise InputError(
            f"binder.bonded: cannot bond {binder.bonded} pairs when binder.pairs is {binder.pairs}"
        )
    _check_pairs(binder.bonded_pairs, binder, "binder.bonded")
    return whole_pairs(binder.bonded_pairs, routes)


def whole_pairs(pairs: Sequence[int], routes: dict[int, Route]) -> tuple[PairSpan, ...]:
    return tuple(PairSpan(pair, routes[pair], 0.0, route_length_m(routes[pair])) for pair in pairs)


def disturber_lines(
    binder: Binder, disturbers: Sequence[Disturber], routes: dict[int, Route]
) -> list[tuple[PairSpan, ...]]:
    """The lines of each disturber; none for one that takes the spare pairs and finds none."""
    lines = []
    for index, pairs in enumerate(_assign_pairs(binder, disturbers)):
        start_m, end_m = disturbers[index].start_m, disturbers[index].end_m
        key = f"disturbers.{index}.start_m"
        if end_m is not None and start_m >= end_m:
            raise InputError(f"{key}: {start_m:g} m must be less than end_m, {end_m:g} m")
        own = tuple(
            PairSpan(p, routes[p], start_m, end_m or route_length_m(routes[p])) for p in pairs
        )
        for line in own:
            if start_m >= line.end_m:
                raise InputError(
                    f"{key}: {start_m:g} m must be less than the length of pair {line.pair}, "
                    f"{line.end_m:g} m"
                )
        lines.append(own)
    return lines


def _assign_pairs(binder: Binder, disturbers: Sequence[Disturber]) -> list[tuple[int, ...]]:
    users = dict.fromkeys(binder.bonded_pairs, "bonded")
    if binder.bonded is None:
        users = dict.fromkeys(users, "bonded (as all are, unless binder.bonded is set)")

    def take(pairs: Sequence[int], key: str, user: str) -> None:
        _check_pairs(pairs, binder, key)
        for pair in pairs:
            if pair in users:
                raise InputError(f"{key}: pair {pair} is already {users[pair]}")
            users[pair] = user

    take(binder.sensors, "binder.sensors", "kept idle by binder.sensors")
    takes_spare = None
    for index, disturber in enumerate(disturbers):
        key = f"disturbers.{index}.pairs"
        if disturber.pairs is None:
            if takes_spare is not None:
                raise InputError(
                    f"{key}: list this disturber's pairs; disturbers.{takes_spare} lists none, "
                    "so it takes all the spare ones"
                )
            takes_spare = index
            continue
        take(disturber.pairs, key, f"used by disturbers.{index}")
    spare = tuple(pair for pair in range(1, binder.pairs + 1) if pair not in users)
    return [disturber.pairs or spare for disturber in disturbers]


def _common_routes(binder: Binder, cable: str) -> dict[int, Route]:
    pairs = range(1, binder.pairs + 1)
    lengths = binder.length_m
    if binder.sections is not None:
        if lengths is not None:
            raise InputError("binder.length_m: give this or binder.sections, not both")
        return dict.fromkeys(pairs, _route(binder.sections, cable, "binder.sections"))
    if lengths is None:
        return {}
    if not isinstance(lengths, tuple):
        lengths = (lengths,) * binder.pairs
    if len(lengths) != binder.pairs:
        raise InputError(
            f"binder.length_m: the list has {len(lengths)} but binder.pairs is {binder.pairs}; "
            "give one length, or one for every pair, bonded or not"
        )
    return {pair: (Segment(cable, length),) for pair, length in zip(pairs, lengths, strict=True)}


def _route(sections: Sequence[CableSection], cable: str, key: str) -> Route:
    if all(section.bridged_tap for section in sections):
        raise InputError(f"{key}: all are bridged taps; a loop needs a section that is not")
    return joined(
        Segment(_cable_name(s.cable or cable, f"{key}.{index}.cable"), s.length_m, s.bridged_tap)
        for index, s in enumerate(sections)
    )


def _cable_name(name: str, key: str) -> str:
    with errors_about(key):
        return standards.cable(name).name


def _check_pairs(pairs: Sequence[int], binder: Binder, key: str) -> None:
    for pair in pairs:
        if pair > binder.pairs:
            raise InputError(f"{key}: there is no pair {pair}; binder.pairs is {binder.pairs}")
        if pairs.count(pair) > 1:
            raise InputError(f"{key}: pair {pair} is listed twice")

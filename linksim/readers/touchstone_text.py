"""A Touchstone file, checked line by line and rewritten in the form that scikit-rf reads right.

scikit-rf takes the option line's fields by position, counts numbers without regard to lines, and
takes whatever follows a falling frequency for noise parameters.
"""

import re
from dataclasses import dataclass, field

from linksim.errors import InputError
from linksim.scenario.channel_sections import MAX_PORTS

_OPTIONS = {
    **dict.fromkeys(("hz", "khz", "mhz", "ghz"), "unit"),
    **dict.fromkeys("syzgh", "parameter"),
    **dict.fromkeys(("db", "ma", "ri"), "format"),
}
_DEFAULTS = {"unit": "ghz", "parameter": "s", "format": "ma", "reference": "50"}
# The keywords of version 2, and the values that each may have.
_KEYWORDS = {
    "version": r"2(\.\d)?",
    "number of ports": r"\d{1,12}",
    "two-port data order": r"12_21|21_12",
    "number of frequencies": r"\d{1,12}",
    "number of noise frequencies": r"\d{1,12}",
    "reference": r"[-+\d.e ]*",
    "matrix format": r"full|lower|upper",
    "mixed-mode order": r"( ?([dc]\d{1,3},\d{1,3}|s\d{1,3}))*",
    **dict.fromkeys(("network data", "noise data", "end"), ""),
}
_CONTINUED = ("reference", "mixed-mode order")
_NOISE_COLUMNS = 5
# Field solvers give the ports' impedances in comments, after each frequency.
_PORT_IMPEDANCES = re.compile(r"(?im)^! ?port impedance([-+\d.e \t]+(?:\n![-+\d.e \t]+$)*)")
_DEFINITION = re.compile(r"(?m)^! ?S-parameter uses the \w+ definition")

_Line = tuple[int, str]
"""A line's number in the file, and its text."""


@dataclass
class Standardised:
    text: str
    """In version 2, and with the matrices called S-parameters, whatever they are."""
    parameter: str
    normalised: bool
    """Whether parameters other than S are relative to the reference, as in version 1."""
    pairs: list[tuple[int, int]]
    """The (plus, minus) ports of each differential mode."""
    line_numbers: list[int]
    """Where each frequency's data start."""
    notes: list[str]


@dataclass
class _Parts:
    options: dict[str, str] | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    data: list[_Line] = field(default_factory=list)


def standardised(text: str, suffix: str) -> Standardised:
    parts, notes = _parts(text), []
    keywords, options = parts.keywords, _DEFAULTS | (parts.options or {})
    if parts.options is None:
        notes.append("it has no option line, so the defaults hold: # GHz S MA R 50.")
    ports = _count_ports(keywords, suffix)
    if any("," in line for _, line in parts.data) and not any("." in x for _, x in parts.data):
        parts.data = [(number, line.replace(",", ".")) for number, line in parts.data]
        notes.append("its commas were read as decimal marks.")
    version_1 = "version" not in keywords
    if (version_1 and ports == 2 and _drop_noise(parts.data)) or "noise data" in keywords:
        notes.append("its noise parameters describe an amplifier, and were not used.")
    full = keywords.get("matrix format", "full") == "full"
    records = _records(parts.data, ports, full, version_1)
    declared = int(keywords.get("number of frequencies", len(records)))
    if not records or declared != len(records):
        of = f" of {declared}" if declared else ""
        raise InputError(f"holds {len(records)}{of} frequencies; is it cut off?")
    references = keywords.get("reference", options["reference"]).split()
    if len(references) not in (1, ports):
        raise InputError(f"gives {len(references)} reference impedances for {ports} ports")
    order = keywords.get("mixed-mode order", "")
    if order and len(set(order.split())) != ports:
        raise InputError(f"its [Mixed-Mode Order] must name {ports} modes, each once")
    # scikit-rf fills the wrong half of a two-port's triangle if its order is 21_12.
    two_port_order = keywords.get("two-port data order", "21_12") if full else "12_21"
    head = [
        "[Version] 2.0",
        f"# {options['unit']} s {options['format']} r {references[0]}",
        f"[Number of Ports] {ports}",
        f"[Two-Port Data Order] {two_port_order}",
        f"[Matrix Format] {keywords.get('matrix format', 'full')}",
    ]
    if len(references) > 1:
        head.append(f"[Reference] {' '.join(str(float(ohms)) for ohms in references)}")
    if order:
        head.append(f"[Mixed-Mode Order] {order}")
    impedances = _port_impedances(text, ports, len(records))
    lines = [*_DEFINITION.findall(text), *head, *impedances, *(line for _, line in records)]
    return Standardised(
        "\n".join(lines),
        options["parameter"],
        version_1,
        [(int(plus), int(minus)) for plus, minus in re.findall(r"d(\d+),(\d+)", order)],
        [number for number, _ in records],
        notes,
    )


def _parts(text: str) -> _Parts:
    parts, section = _Parts(), "network data"
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole.partition("!")[0].strip().lower()
        if section == "begin information" or not line:
            section = "network data" if line.startswith("[end information]") else section
        elif line.startswith("#"):
            try:
                options = _options(line, number)
            except InputError:
                if parts.options is None:
                    raise
                # After the option line, some programs start comments so.
                continue
            if parts.options not in (None, options):
                raise InputError(f"line {number}: a second option line contradicts the first")
            parts.options = options
        elif line.startswith("["):
            section, _, value = (" ".join(piece.split()) for piece in line[1:].partition("]"))
            if section != "begin information":
                _enter(parts, section, value, number)
        elif section in _CONTINUED:
            _enter(parts, section, " ".join([*parts.keywords.pop(section).split(), line]), number)
        elif section == "end":
            raise InputError(f"line {number}: more data follow [End]; keep one network")
        elif section != "noise data":
            parts.data.append((number, line))
    return parts


def _enter(parts: _Parts, keyword: str, value: str, number: int) -> None:
    if keyword not in _KEYWORDS:
        raise InputError(f"line {number}: [{keyword[:40]}] is not a keyword that is read")
    value = " ".join(value.split())
    if not re.fullmatch(_KEYWORDS[keyword], value):
        raise InputError(f"line {number}: [{keyword}] cannot be {value[:40]!r}")
    if parts.keywords.setdefault(keyword, value) != value:
        raise InputError(f"line {number}: a second [{keyword}] contradicts the first")


def _options(line: str, number: int) -> dict[str, str]:
    """By name, so that neither the fields' order nor their presence matters."""
    options: dict[str, str] = {}
    line = line[1:].replace(",", ".")
    for match in re.finditer(r"r((?:\s*[-+(.]*\d[-+\d.ej)]*)+)(?:\s*ohms?)?|\S+", line):
        name = "reference" if match[1] else _OPTIONS.get(match[0])
        if name is None or name in options:
            fault = f"gives the {name} twice" if name else f"has the field {match[0][:40]!r}"
            raise InputError(
                f"line {number}: the option line {fault}; write such as '# MHz S DB R 100', and "
                "start comments with '!'"
            )
        options[name] = match[1] or match[0]
    return options


def _count_ports(keywords: dict[str, str], suffix: str) -> int:
    given = {int(n) for n in (keywords.get("number of ports"), suffix[2:-1]) if n}
    if len(given) != 1:
        raise InputError(
            f"its [Number of Ports] contradicts the suffix {suffix}"
            if given
            else "has no [Number of Ports]; a file of version 1 must be named .s2p, .s4p, …"
        )
    if not 2 <= (ports := given.pop()) <= MAX_PORTS:
        raise InputError(f"its count of ports is {ports}; it must be from 2 to {MAX_PORTS}")
    return ports


def _drop_noise(data: list[_Line]) -> bool:
    """A two-port's noise parameters are rows of five numbers, after a falling frequency."""
    end = len(data)
    while end and len(data[end - 1][1].split()) == _NOISE_COLUMNS:
        end -= 1
    if not 0 < end < len(data) or _numbers(*data[end])[0] > _numbers(*data[end - 1])[0]:
        return False
    del data[end:]
    return True


def _numbers(number: int, line: str) -> list[float]:
    try:
        return [*map(float, line.split())]
    except ValueError as error:
        raise InputError(
            f"line {number} is not in Touchstone format, which has numbers between spaces "
            f"({str(error)[:80]})"
        ) from None


def _records(data: list[_Line], ports: int, full: bool, version_1: bool) -> list[_Line]:
    """Each frequency's numbers on one line."""
    size = 1 + (2 * ports**2 if full else ports * (ports + 1))
    records, held, count = [], [], 0
    for number, line in data:
        held.append((number, line))
        count += len(_numbers(number, line))
        # In version 1, no line ends inside a complex number.
        if count > size or (version_1 and count % 2 == 0):
            break
        if count == size:
            records.append((held[0][0], " ".join(line for _, line in held)))
            held, count = [], 0
    if held:
        cut = "; is it cut off?" if held[-1] == data[-1] and count < size else ""
        raise InputError(
            f"line {held[0][0]}: a frequency and its {ports} ports' parameters are {size} numbers, "
            f"but those from this line on do not add up to that{cut}"
        )
    return records


def _port_impedances(text: str, ports: int, frequencies: int) -> list[str]:
    blocks = [block.replace("!", " ").split() for block in _PORT_IMPEDANCES.findall(text)]
    blocks = [*filter(None, blocks)]
    if blocks and len(blocks) != frequencies:
        raise InputError(
            f"its comments give the ports' impedances {len(blocks)} times, for {frequencies} "
            "frequencies; delete them if the option line's reference holds"
        )
    lines = []
    for block in blocks:
        if len(block) not in (2 * ports, 2 * ports**2):
            raise InputError(f"a comment gives {len(block)} numbers for {ports} ports' impedances")
        # Of a whole matrix, the diagonal.
        starts = range(0, len(block), 2 if len(block) == 2 * ports else 2 * ports + 2)
        lines.append(
            " ".join(["! Port Impedance", *(f"{block[k]} {block[k + 1]}" for k in starts)])
        )
    return lines

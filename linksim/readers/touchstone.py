"""A network analyser's S-parameters, as the gains between 100 Ω ends."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from linksim._arrays import Array
from linksim._files.text import read_text
from linksim.errors import InputError
from linksim.readers.contents import Contents, Request
from linksim.scenario.channel_sections import MAX_PORTS, ChannelSection, Ports

MAX_BYTES = 256 * 2**20

_LINE_OHMS = 100.0
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError)


def read_touchstone(path: Path, request: Request) -> Contents:
    text = read_text(path, MAX_BYTES)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            return _contents(_parsed(text, path.suffix), text, request)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except _DAMAGE as error:
        raise InputError(
            f"{path} is cut off, damaged or not in Touchstone format ({str(error).strip()[:200]})"
        ) from None


def _keyword(text: str, name: str) -> list[str]:
    """The rest of each line that starts with a keyword of version 2."""
    return re.findall(rf"(?im)^[^\S\n]*\[{name}\]([^!\n]*)", text)


def _parsed(text: str, suffix: str) -> Any:
    try:
        # Never `skrf.Network`: given a file, it first tries to unpickle it.
        from skrf.io.touchstone import Touchstone
    except ImportError:
        raise InputError(
            "a Touchstone file needs the extra 'touchstone': pip install 'linksim[touchstone]'"
        ) from None
    for count in re.findall(r"[\d_]+", " ".join([suffix, *_keyword(text, "number of ports")])):
        if not 2 <= int(count) <= MAX_PORTS:
            raise InputError(f"its count of ports is {count}; it must be from 2 to {MAX_PORTS}")
    stream = io.StringIO(text)
    stream.name = f"network{suffix}"
    data = Touchstone(stream)
    if data.parameter != "s":
        raise InputError(f"holds {data.parameter.upper()}-parameters; export S-parameters")
    if len(data.f) == 0 or data.frequency_nb not in (None, len(data.f)):
        promised = f" of {data.frequency_nb}" if data.frequency_nb else ""
        raise InputError(f"holds {len(data.f)}{promised} frequencies; is it cut off?")
    if data.rank == 2 and data.s_flat.shape[1] == 3:
        # scikit-rf fills the wrong half of a two-port's triangle if its order is 21_12.
        data.s = data.s_flat[:, [[0, 1], [1, 2]]]
    for at in np.flatnonzero(~np.isfinite(data.s).all(axis=(1, 2)) | ~np.isfinite(data.f))[:1]:
        raise InputError(f"is NaN or infinite at tone {at} ({data.f[at]:g} Hz)")
    return data


def _contents(data: Any, text: str, request: Request) -> Contents:
    # No port map would help a file that misses the bands, so that is said first.
    if (np.diff(data.f) > 0).all():
        request.check_reach(data.f)
    tx, rx, notes = _port_map(request.keys, data.rank)
    order = " ".join(_keyword(text, "mixed-mode order")).lower()
    pairs = [(int(plus), int(minus)) for plus, minus in re.findall(r"d(\d+),(\d+)", order)]
    reference = np.array(data.z0, dtype=complex)
    if not (np.isfinite(reference) & (reference.real > 0)).all():
        raise InputError("its reference impedances must be positive")
    loads = reference.copy()
    ends = np.array([_end(ports, data.port_modes, pairs, loads) for ports in (*tx, *rx)])
    scattering = _renormalised(data, reference, loads)
    response = ends[len(tx) :] @ scattering @ ends[: len(tx)].T

    notes.append("H is the transmission from channel.tx_ports to rx_ports, between 100 Ω ends.")
    if unused := data.rank - sum(np.size(ports) for ports in (*tx, *rx)):
        notes.append(f"{unused} ports are in no line, and end in their reference impedances.")
    return Contents({"f": data.f, "H": response}, notes=notes)


def _port_map(keys: ChannelSection, count: int) -> tuple[Ports, Ports, list[str]]:
    tx, rx = keys.tx_ports, keys.rx_ports
    if tx is None and rx is None and count == 2:
        return (1,), (2,), ["port 1 was taken as the transmitter's and port 2 as the receiver's."]
    if tx is None or rx is None:
        raise InputError(
            f"has {count} ports, and does not say which are a line's ends; set channel.tx_ports "
            "and channel.rx_ports, with a port or a pair of ports for each line, such as [[1, 3]] "
            "and [[2, 4]]"
        )
    if len(tx) != len(rx):
        raise InputError(f"channel.tx_ports has {len(tx)} lines, but channel.rx_ports {len(rx)}")
    named = [int(port) for ports in (*tx, *rx) for port in np.atleast_1d(ports)]
    for port in named:
        if port > count or named.count(port) > 1:
            fault = f", but the file has {count} ports" if port > count else " twice"
            raise InputError(f"channel.tx_ports and channel.rx_ports name port {port}{fault}")
    return tx, rx, []


def _end(
    ports: int | tuple[int, int], modes: Array, pairs: list[tuple[int, int]], loads: Array
) -> Array:
    """One end of a line as weights on the file's waves, (ports,). Enters its load in `loads`."""
    weights, at = np.zeros(len(modes)), np.atleast_1d(ports) - 1
    if isinstance(ports, tuple) and (ports in pairs or ports[::-1] in pairs):
        # scikit-rf puts a pair's differential mode at its lower port, and the common at the other.
        weights[at.min()] = 1 if ports in pairs else -1
        loads[:, at.min()], loads[:, at.max()] = _LINE_OHMS, _LINE_OHMS / 4
    elif (modes[at] == "S").all():
        weights[at] = np.array([1, -1])[: at.size] / np.sqrt(at.size)
        loads[:, at] = _LINE_OHMS / at.size
    else:
        raise InputError(
            f"the port map's {(at + 1).tolist()} splits a mixed-mode pair; the file's pairs are "
            + ", ".join(str(list(pair)) for pair in pairs)
        )
    return weights


def _renormalised(data: Any, old: Array, new: Array) -> Array:
    """The scattering matrices (points, ports, ports), from references `old` to `new`."""
    if old.imag.any():
        from skrf.network import renormalize_s

        return np.asarray(renormalize_s(data.s, old, new, data.s_def or "power"))
    # scikit-rf goes through the impedance matrix, which a short, lossless line does not have.
    eye = np.eye(data.rank)
    reflection = ((new - old) / (new + old))[:, :, None]
    scale = (new + old) / np.sqrt(new * old)
    waves = (data.s - reflection * eye) @ np.linalg.inv(eye - reflection * data.s)
    return np.asarray(scale[:, :, None] * waves / scale[:, None, :])

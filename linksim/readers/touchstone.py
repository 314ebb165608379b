"""A network analyser's S-parameters, as the gains between 100 Ω ends."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from linksim._arrays import Array
from linksim._files.text import read_text
from linksim.errors import InputError
from linksim.readers.contents import Contents, Request
from linksim.readers.scattering import completed, from_parameters, renormalised, unmeasured
from linksim.readers.touchstone_text import Standardised, standardised
from linksim.scenario.channel_sections import ChannelSection, Ports
from linksim.units import IMPEDANCE_OHM

MAX_BYTES = 256 * 2**20

_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError)


def read_touchstone(path: Path, request: Request) -> Contents:
    text = read_text(path, MAX_BYTES)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            return _contents(standardised(text, path.suffix), request)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except _DAMAGE as error:
        raise InputError(
            f"{path} is cut off, damaged or not in Touchstone format ({str(error).strip()[:200]})"
        ) from None


def _parsed(file: Standardised) -> Any:
    try:
        # Never `skrf.Network`: given a file, it first tries to unpickle it.
        from skrf.io.touchstone import Touchstone
    except ImportError:
        raise InputError(
            "a Touchstone file needs the extra 'touchstone': pip install 'linksim[touchstone]'"
        ) from None
    stream = io.StringIO(file.text)
    stream.name = "network.ts"
    data = Touchstone(stream)
    for at in np.flatnonzero(~np.isfinite(data.s).all(axis=(1, 2)) | ~np.isfinite(data.f))[:1]:
        raise InputError(f"line {file.line_numbers[at]}: a number is NaN or infinite")
    return data


def _contents(file: Standardised, request: Request) -> Contents:
    data = _parsed(file)
    order, notes = _ascending(data.f, file.line_numbers)
    f_hz, scattering = data.f[order], data.s[order]
    # No port map would help a file that misses the bands, so that is said first.
    request.check_reach(f_hz)
    tx, rx = _port_map(request.keys, data.rank, notes)
    reference = np.array(data.z0, dtype=complex)[order]
    if not (np.isfinite(reference) & (reference.real > 0)).all():
        raise InputError("its reference impedances must be positive")
    if file.parameter != "s":
        ohms = None if file.normalised else reference
        scattering = from_parameters(scattering, file.parameter, ohms)
    loads = reference.copy()
    ends = np.array([_end(ports, data.port_modes, file.pairs, loads) for ports in (*tx, *rx)])
    scattering, filled = completed(scattering, _mirror(tx, rx, reference))
    if filled:
        notes.append(
            "some parameters are empty at every frequency, so they were not measured. A cable is "
            f"reciprocal and nearly symmetric, so linksim took {', '.join(filled[:6])}"
            + (f" and {len(filled) - 6} more." if len(filled) > 6 else ".")
        )
    mismatched = ends.any(axis=0) & (loads != reference).any(axis=0)
    if file.parameter == "s" and (mismatched & unmeasured(scattering).diagonal()).any():
        notes.append(
            "its reflections are all zero, so they were not measured, and it cannot be "
            "renormalised. H is the transmission between the file's reference impedances, not "
            "between 100 Ω ends; for a 100 Ω cable between 50 Ω ports, that is about 1 dB low."
        )
    else:
        scattering = renormalised(scattering, reference, loads, data.s_def)
        notes.append("H is the transmission from channel.tx_ports to rx_ports, between 100 Ω ends.")
    response = ends[len(tx) :] @ scattering @ ends[: len(tx)].T
    empty = unmeasured(response)
    for line in np.flatnonzero(empty.diagonal())[:1]:
        raise InputError(
            f"the transmission from port {tx[line]} to port {rx[line]} is zero throughout, so was "
            "not measured; check channel.tx_ports and channel.rx_ports"
        )
    if empty.any():
        notes.append(f"{empty.sum()} crosstalk paths are all zero, and may not have been measured.")
    if unused := data.rank - sum(np.size(ports) for ports in (*tx, *rx)):
        notes.append(f"{unused} unused ports were terminated in their reference impedances.")
    return Contents({"f": f_hz, "H": response}, notes=[*file.notes, *notes])


def _ascending(f_hz: Array, line_numbers: list[int]) -> tuple[Array, list[str]]:
    """The order that sorts the frequencies, and a note if they need it."""
    order = np.argsort(f_hz, kind="stable")
    for at in np.flatnonzero(np.diff(f_hz[order]) == 0)[:1]:
        first, second = (line_numbers[k] for k in order[at : at + 2])
        raise InputError(f"lines {first} and {second} are both for {f_hz[order[at]]:.9g} Hz")
    falls = np.flatnonzero(np.diff(f_hz) < 0)[:1] + 1
    return order, [
        f"the frequency falls on line {line_numbers[k]}; the rows were sorted." for k in falls
    ]


def _mirror(tx: Ports, rx: Ports, reference: Array) -> Array:
    """Each port's like at the other end of its line, or else the port itself."""
    mirror = np.arange(reference.shape[1])
    for ends in zip(tx, rx[: len(tx)], strict=True):
        near, far = (np.sort(np.atleast_1d(ports)) - 1 for ports in ends)
        if np.array_equal(reference[:, near], reference[:, far]):
            mirror[near], mirror[far] = far, near
    return mirror


def _port_map(keys: ChannelSection, count: int, notes: list[str]) -> tuple[Ports, Ports]:
    """The transmitters' and the receivers' ports. Adds to `notes`."""
    tx, rx = keys.tx_ports, keys.rx_ports
    if tx is None and rx is None and count == 2:
        notes.append("port 1 was taken as the transmitter's and port 2 as the receiver's.")
        return (1,), (2,)
    if tx is None or rx is None:
        raise InputError(
            f"has {count} ports, and does not say which are a line's ends; set channel.tx_ports "
            "and channel.rx_ports, with a port or a pair of ports for each line, such as [[1, 3]] "
            "and [[2, 4]]"
        )
    if len(tx) > len(rx):
        raise InputError(f"channel.tx_ports has {len(tx)} lines, but channel.rx_ports {len(rx)}")
    named = [int(port) for ports in (*tx, *rx) for port in np.atleast_1d(ports)]
    for port in named:
        if port > count or named.count(port) > 1:
            fault = f", but the file has {count} ports" if port > count else " twice"
            raise InputError(f"channel.tx_ports and channel.rx_ports name port {port}{fault}")
    return tx, rx


def _end(
    ports: int | tuple[int, int], modes: Array, pairs: list[tuple[int, int]], loads: Array
) -> Array:
    """One end of a line as weights on the file's waves, (ports,). Enters its load in `loads`."""
    weights, at = np.zeros(len(modes)), np.atleast_1d(ports) - 1
    if isinstance(ports, tuple) and (ports in pairs or ports[::-1] in pairs):
        # scikit-rf puts a pair's differential mode at its lower port, and the common at the other.
        weights[at.min()] = 1 if ports in pairs else -1
        loads[:, at.min()], loads[:, at.max()] = IMPEDANCE_OHM, IMPEDANCE_OHM / 4
    elif (modes[at] == "S").all():
        weights[at] = np.array([1, -1])[: at.size] / np.sqrt(at.size)
        loads[:, at] = IMPEDANCE_OHM / at.size
    else:
        raise InputError(
            f"the port map's {(at + 1).tolist()} splits a mixed-mode pair; the file's pairs are "
            + ", ".join(str(list(pair)) for pair in pairs)
        )
    return weights

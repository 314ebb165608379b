"""Scattering matrices (points, ports, ports): from other parameters, and to other references."""

import numpy as np

from linksim._arrays import Array
from linksim.errors import InputError

# For ports 1 and 2: 1 where the parameters give its voltage, and -1 where its current.
_SIGNS = {"z": (1,), "y": (-1,), "h": (1, -1), "g": (-1, 1)}
# -180 dB throughout a sweep is under any analyser's noise.
_NOTHING = 1e-9
_FLOOR = 1e-4


def from_parameters(matrices: Array, parameter: str, ohms: Array | None) -> Array:
    """From Z, Y, H or G parameters, for references `ohms`; None if they are already normalised."""
    eye = np.eye(matrices.shape[1])
    if parameter in "gh" and len(eye) != 2:
        raise InputError(f"{parameter.upper()}-parameters describe two ports, not {len(eye)}")
    signs = np.resize(_SIGNS[parameter], len(eye))
    if ohms is not None:
        scale = ohms ** (-signs / 2)
        matrices = scale[:, :, None] * matrices * scale[:, None, :]
    return np.asarray(signs[:, None] * np.linalg.solve(matrices + eye, matrices - eye))


def unmeasured(scattering: Array) -> Array:
    """(ports, ports): the entries that an analyser filled with zeros."""
    empty = np.abs(scattering).max(axis=0) <= _NOTHING
    # In dB, zeros are ones. No passive port both reflects and passes on all of its power.
    ones = (scattering == 1).all(axis=0)
    return np.asarray(empty | (ones & ones.diagonal() & (ones.sum(axis=0) > 1)))


def _at_a_floor(scattering: Array) -> Array:
    """(ports, ports): one tiny value in place of zeros, from a port measured only one way."""
    peak = np.abs(scattering).max(axis=0)
    flat = (scattering == scattering[0]).all(axis=0) & (peak <= _FLOOR)
    return np.asarray(flat & (flat & (100 * peak < peak.T)).any(axis=0))


def completed(scattering: Array, mirror: Array) -> tuple[Array, list[str]]:
    """With what was not measured filled in as a cable has it, and each such entry's source.

    `mirror` gives each port's counterpart at the other end of its line.
    """
    missing = unmeasured(scattering) | _at_a_floor(scattering)
    whole, sources = np.where(missing, 0, scattering), []
    undriven = np.asarray((missing | np.eye(len(mirror), dtype=bool)).all(axis=0))
    silent = missing.diagonal()
    for row, column in np.argwhere(missing):
        if undriven[column] and not missing[column, row]:
            source = column, row
        elif silent[row] and silent[column] and not silent[mirror[[row, column]]].any():
            source = mirror[row], mirror[column]
        else:
            continue
        if not missing[source]:
            whole[:, row, column] = scattering[:, source[0], source[1]]
            sources.append(f"{entry_name(row, column)} as {entry_name(*source)}")
    return whole, sources


def entry_name(row: int, column: int) -> str:
    return f"S{row + 1}{',' if max(row, column) >= 9 else ''}{column + 1}"


def renormalised(scattering: Array, old: Array, new: Array, definition: str | None) -> Array:
    """From the references `old` to `new`, each (points, ports)."""
    if old.imag.any():
        from skrf.network import renormalize_s

        return np.asarray(renormalize_s(scattering, old, new, definition or "power"))
    # scikit-rf goes through the impedance matrix, which a short, lossless line does not have.
    eye = np.eye(scattering.shape[1])
    reflection = ((new - old) / (new + old))[:, :, None]
    scale = (new + old) / np.sqrt(new * old)
    waves = (scattering - reflection * eye) @ np.linalg.inv(eye - reflection * scattering)
    return np.asarray(scale[:, :, None] * waves / scale[:, None, :])

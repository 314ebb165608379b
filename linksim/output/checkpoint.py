"""A run's state between whole batches, as an .npz file."""

import numpy as np

from linksim._arrays import Array
from linksim.errors import InputError
from linksim.montecarlo.runner import State
from linksim.output.folder import Folder
from linksim.output.hashes import bits_sha256
from linksim.simulation.tally import Decoded, Tally, Weighted

CHECKPOINT_FILE = "checkpoint.npz"
_FORMAT = 1
_PARTS: dict[str, type] = {"weighted": Weighted, "decoded": Decoded}


def write_checkpoint(folder: Folder, state: State, bits: Array) -> None:
    arrays = {"format": _FORMAT, "seconds": state.seconds, "loading": bits_sha256(bits)}
    for name, value in vars(state.tally).items():
        if name in _PARTS and value is not None:
            arrays |= {f"{name}.{inner}": part for inner, part in vars(value).items()}
        elif value is not None:
            arrays[name] = value
    with folder.writing(CHECKPOINT_FILE) as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]


def read_checkpoint(folder: Folder, bits: Array) -> State | None:
    """The saved state, if there is one. `bits` (tones, streams) is the loading to go on with."""
    if not (path := folder.path / CHECKPOINT_FILE).exists():
        return None
    try:
        with path.open("rb") as file:
            saved = {k: v if v.ndim else v.item() for k, v in np.load(file).items()}
        newer, loading, seconds = (saved.pop(name) for name in ("format", "loading", "seconds"))
        if newer <= _FORMAT:
            for part, kind in _PARTS.items():
                if names := [name for name in saved if name.startswith(f"{part}.")]:
                    saved[part] = kind(
                        **{name.partition(".")[2]: saved.pop(name) for name in names}
                    )
            tally = Tally(**saved)
    except Exception:  # A flipped bit in a zip file can raise nearly anything.
        raise folder.refuse("is damaged", CHECKPOINT_FILE) from None
    if newer > _FORMAT:
        raise InputError(f"{path}: has format {newer}, which needs a newer linksim")
    if loading != bits_sha256(bits):
        raise folder.refuse(
            "was counted on another bit loading, from other library versions or another kind of "
            "machine, and can go on only there",
            CHECKPOINT_FILE,
        )
    return State(tally, seconds)

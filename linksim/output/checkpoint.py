"""A run's state between whole batches, as an .npz file."""

from dataclasses import replace

import numpy as np

from linksim.errors import InputError
from linksim.montecarlo.runner import State
from linksim.output.folder import Folder
from linksim.output.hashes import bits_sha256
from linksim.simulation.link import Link
from linksim.simulation.tally import Decoded, Levels, Tally, Weighted

CHECKPOINT_FILE = "checkpoint.npz"
_FORMAT = 1
_PARTS: dict[str, type] = {"weighted": Weighted, "decoded": Decoded, "dac": Levels, "adc": Levels}


def write_checkpoint(folder: Folder, state: State, link: Link) -> None:
    arrays = {"format": _FORMAT, "seconds": state.seconds, "loading": bits_sha256(link.bits)}
    arrays["trial_symbols"] = link.trial_symbols
    for name, value in vars(state.tally).items():
        if name in _PARTS and value is not None:
            arrays |= {f"{name}.{inner}": part for inner, part in vars(value).items()}
        elif value is not None:
            arrays[name] = value
    with folder.writing(CHECKPOINT_FILE) as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]


def read_checkpoint(folder: Folder, link: Link) -> State | None:
    """The saved state, if there is one."""
    if not (path := folder.path / CHECKPOINT_FILE).exists():
        return None
    try:
        with path.open("rb") as file:
            saved = {k: v if v.ndim else v.item() for k, v in np.load(file).items()}
        newer, loading, seconds = (saved.pop(name) for name in ("format", "loading", "seconds"))
        trial = saved.pop("trial_symbols", link.burst_trial_symbols)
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
    if loading != bits_sha256(link.bits):
        raise folder.refuse(
            "was counted on another bit loading, from other library versions or another kind of "
            "machine, and can go on only there",
            CHECKPOINT_FILE,
        )
    if trial < link.trial_symbols:
        tally = _regrouped(tally, -(-link.trial_symbols // trial))
    return State(tally, seconds)


def _regrouped(tally: Tally, ratio: int) -> Tally:
    """For trials `ratio` times as long, whose squared sums are at most so many times as large."""
    parts = {
        name: replace(part, squared_errors=ratio * part.squared_errors)
        for name in ("weighted", "decoded")
        if (part := getattr(tally, name))
    }
    return replace(tally, squared_errors=ratio * tally.squared_errors, **parts)

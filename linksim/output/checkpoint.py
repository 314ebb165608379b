"""A run's state between whole batches, as an .npz file."""

import numpy as np

from linksim.errors import InputError
from linksim.montecarlo.runner import State
from linksim.montecarlo.tally import Tally
from linksim.output.folder import Folder
from linksim.output.hashes import bits_sha256
from linksim.simulation.link import Link

CHECKPOINT_FILE = "checkpoint.npz"
_FORMAT = 1
# A checkpoint without these counters is damaged.
_CORE = "bit_errors", "error_energy", "squared_errors"


def write_checkpoint(folder: Folder, state: State, link: Link) -> None:
    arrays = {"format": _FORMAT, "seconds": state.seconds, "loading": bits_sha256(link.bits)}
    arrays["trial_symbols"] = link.trial_symbols
    arrays |= {"symbols": state.tally.symbols, **state.tally.counters}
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
            tally = Tally(saved.pop("symbols"), {name: saved[name] for name in (*_CORE, *saved)})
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
        # Trials that are so many times as long have squared sums at most so many times as large.
        ratio = -(-link.trial_symbols // trial)
        squared = {k: ratio * v for k, v in tally.counters.items() if k.endswith("squared_errors")}
        tally = Tally(tally.symbols, tally.counters | squared)
    return State(tally, seconds)

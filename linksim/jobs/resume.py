"""Going on from a checkpoint, with the very transceiver that it counted on."""

from dataclasses import replace

import numpy as np

from linksim._arrays import Array
from linksim.errors import InputError
from linksim.montecarlo.runner import State
from linksim.output.checkpoint import CHECKPOINT_FILE, read_checkpoint, write_checkpoint
from linksim.output.folder import Folder
from linksim.output.result_files import save_arrays
from linksim.planning.plan import Plan, make_knowledge, make_plan
from linksim.planning.problem import equalizer_taps
from linksim.readers.loading import LOADING_NAMES, checked_loading
from linksim.readers.npz import read_npz
from linksim.results.arrays import Allocation
from linksim.results.summary import Summary
from linksim.simulation.link import Link
from linksim.simulation.sample_blocks.stages import StageBlock

_ALLOCATION_FILE = "allocation.npz"
# 100 dB down: fifteen bits would not notice.
_SAME_CHANNEL = 1e-5


def with_saved_transceiver(plan: Plan, folder: Folder | None) -> Plan:
    """Other library versions may load other bits, so a run keeps the ones that it began with."""
    if folder is None or folder.overwrite or not (folder.path / CHECKPOINT_FILE).exists():
        return plan
    if not (path := folder.path / _ALLOCATION_FILE).exists():
        return plan
    try:
        arrays = read_npz(path, (*LOADING_NAMES, "H", "known_H", "feedback_filter"))[0]
        channel = plan.channel
        shape = channel.grid, channel.lines, channel.receivers, equalizer_taps(plan.scenario)
        saved = checked_loading(str(path), arrays, *shape)
    except InputError as error:
        raise folder.refuse(f"holds a run that cannot go on: {error}") from None
    if saved.bits is None or saved.precoder is None or saved.equalizer is None:
        # From before equalisers were saved; the checkpoint still checks the bits.
        return plan
    if not _same(arrays.get("H"), plan.truth.ideal.response):
        raise folder.refuse(
            "holds a run on a channel that other versions of linksim or its libraries made "
            "differently from this scenario; go on with those"
        )
    if plan.learned and not _same(arrays.get("known_H"), plan.problem.known.response):
        # Older releases trained without the stages, and their runs go on with that modem.
        line = plan.truth.line
        own = tuple(block for block in line.blocks if not isinstance(block, StageBlock))
        unstaged = make_knowledge(replace(plan.truth, line=replace(line, blocks=own)))
        if _same(arrays.get("known_H"), unstaged.problem.known.response):
            plan = replace(make_plan(plan.scenario, unstaged, plan.given), truth=plan.truth)
    kept = plan.problem.transceiver(saved.bits, saved.precoder, saved.equalizer)
    if (pilots := plan.transceiver.pilots) and kept.bits[pilots.places].any():
        raise folder.refuse(
            "holds a run with pilot tones that other library versions chose; go on with those"
        )
    kept = kept.with_pilots(pilots).with_feedback_for(plan.truth.built.response)
    if plan.trained and kept.feedback_filter is not None:
        # It was measured, and is not the channel's.
        loop = arrays.get("feedback_filter", np.zeros(0))
        if loop.shape != kept.feedback_filter.shape or not np.isfinite(loop).all():
            raise folder.refuse(f"holds a run that cannot go on: {path} lacks 'feedback_filter'")
        kept = replace(kept, feedback_filter=loop)
    return replace(plan, transceiver=kept)


def _same(saved: Array | None, response: Array) -> bool:
    if saved is None or saved.shape != response.shape:
        return False
    apart, size = (np.linalg.norm(each, axis=2) for each in (saved - response, saved))
    return not (apart > _SAME_CHANNEL * size).any()


class Checkpoints:
    """Of one run in one folder."""

    def __init__(self, folder: Folder, allocation: Allocation, link: Link) -> None:
        self._link = link
        self._folder, self._allocation, self._begun = folder, allocation, False

    def read(self, symbols: int) -> State | None:
        if self._folder.overwrite:
            return None
        state = read_checkpoint(self._folder, self._link)
        if state and state.tally.symbols > symbols:
            raise self._folder.refuse(f"holds a longer run, of {state.tally.symbols} symbols")
        return state

    def write(self, state: State) -> None:
        if not self._begun:
            save_arrays(self._allocation, self._folder, _ALLOCATION_FILE)
            self._begun = True
        write_checkpoint(self._folder, state, self._link)


def keep_longer_run(folder: Folder | None, symbols: int) -> None:
    saved = folder.saved(Summary) if folder else None
    if folder and saved and saved.measured and saved.measured.symbols > symbols:
        raise folder.refuse(f"holds a longer run, of {saved.measured.symbols} symbols")

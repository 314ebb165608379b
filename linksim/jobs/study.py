"""The study of the paper's section IV: every subset of a binder bonded, and the rest disturbing."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, product
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from linksim._files.csv_out import csv_text
from linksim._progress import in_notebook, of_many
from linksim.channel.backoff import UNVERIFIED_BACKOFF, own_lengths_db, own_notes
from linksim.channel.binder.responses import binder_responses
from linksim.errors import InputError
from linksim.jobs.run import run
from linksim.jobs.scenarios import load_scenario
from linksim.montecarlo.executors.base import worker_count
from linksim.output.folder import Folder, Out, open_folder
from linksim.output.identity import input_hashes
from linksim.output.job import Job
from linksim.output.records import RESULT_FILE
from linksim.planning.notching import notched_limits
from linksim.planning.problem import make_problem, power_limits
from linksim.results.study import FIGURES, Study, StudyPoint, figure_points
from linksim.scenario.loader import files_read
from linksim.scenario.model import Scenario
from linksim.tone_model.model import ToneModel
from linksim.tone_model.moments import Moments
from linksim.transceiver.design import Problem
from linksim.transceiver.schemes.registry import SCHEMES
from linksim.units import dbm_to_watts

DIRECTIONS = ("downstream", "upstream")
DISTURBERS = ("adsl2+", "vdsl2")
_UNMASKED = {"power.mask": "none", "power.backoff": "none"}
METHODS: dict[str, dict[str, Any]] = {
    "svd": _UNMASKED,
    "dp": _UNMASKED | {"link.scheme": "dp"},
    "zf": _UNMASKED | {"link.scheme": "zf"},
    "svd-total": _UNMASKED | {"power.constraint": "total"},
    "svd-mask": {},
    "svd-truncated": {"power.masking": "truncate"},
}
# Every sixteenth tone, at the same symbol rate a hertz. Its prefix is too short to convolve with.
_QUICK = {
    "dmt.fft_size": 512,
    "dmt.cyclic_prefix": 40,
    "dmt.tone_spacing_hz": 69e3,
    "run.engine": "tone",
}
_VARIED = (
    *("dmt.direction", "binder.bonded", "disturbers.0.psd", "disturbers.0.pairs", "link.scheme"),
    *("power.constraint", "power.masking", "loading.target_rate_bps", "run.save_waveforms"),
    *("run.save_mat", "loading.file", "link.knowledge", "link.equalizer_taps"),
)
_MAX_PAIRS = 10
_FILES = (*(f"figure{n}.{kind}" for n in FIGURES for kind in ("csv", "png")), RESULT_FILE)


def study(
    overrides: Mapping[str, Any] | None = None,
    *,
    quick: bool = False,
    out: Out = None,
    overwrite: bool = False,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Compute the paper's Figures 1 to 6, from the two built-in `vdsl2-` scenarios.

    Every subset of the binder's pairs is bonded in turn, while the others disturb it with ADSL2+ or
    VDSL2. The binder is a model, not the paper's measured one, so the rates are not the paper's.

    Args:
        overrides: For both scenarios, as for `load_scenario`, less the keys that the study varies.
            The binder has at most 10 pairs.
        quick: Whether to take only every sixteenth tone, and a few subsets.
        out: A folder for each figure's table and picture.
        overwrite: Whether other results in `out` may be replaced, as for `allocate`.
        workers: How many threads; by default one per core.
        progress: Called with the cases done and the cases due. Without it, a
            notebook shows a bar.

    Returns:
        The points of all curves, which `plots.paper_figure` draws.

    References:
        Le Nir et al., section IV.

    Examples:
        A binder of one pair is the quickest. Upstream, only the mask then makes a difference.

        >>> import linksim
        >>> for point in linksim.study({"binder.pairs": 1}, quick=True).curves:
        ...     if (point.direction, point.disturber) == ("upstream", "vdsl2"):
        ...         print(f"{point.method:14}{point.mean_bps / 1e6:.0f} Mbit/s")
        svd           25 Mbit/s
        zf            25 Mbit/s
        svd-mask      23 Mbit/s
        svd-total     25 Mbit/s
        svd-truncated 23 Mbit/s
    """
    for key in set(overrides or ()).intersection(_VARIED):
        raise InputError(f"{key}: the study sets this key itself")
    settings = {"run.symbols": 100, "binder.bonded": 1} | (_QUICK if quick else {})
    sides = [load_scenario(f"vdsl2-{d}", settings | dict(overrides or {})) for d in DIRECTIONS]
    base = sides[0]
    if base.binder is None or base.binder.pairs > _MAX_PAIRS:
        raise InputError(f"binder.pairs: the study visits every subset, so {_MAX_PAIRS} at most")
    if base.binder.sensors or base.binder.common_mode_sensors:
        key = "sensors" if base.binder.sensors else "common_mode_sensors"
        raise InputError(f"binder.{key}: the study repeats the paper's figures, which have none")
    cases = list(product(sides, DISTURBERS, range(1, base.binder.pairs + 1)))
    options = {"quick": quick, "symbols": base.run.symbols}
    job = Job("study", base, input_hashes(base), options, reads=files_read(base), writes=_FILES)
    with (
        in_notebook(progress, of_many("cases")) as progress,
        open_folder(out, job, overwrite) as folder,
        threadpool_limits(1),
    ):
        pool = ThreadPoolExecutor(worker_count(workers))
        points: list[StudyPoint] = []
        try:
            for done, some in enumerate(pool.map(lambda case: list(_points(quick, *case)), cases)):
                points += some
                if progress:
                    progress(done + 1, len(cases))
        finally:
            pool.shutdown(cancel_futures=True)
        result = Study(scenario=base, inputs=dict(job.inputs), quick=quick, curves=tuple(points))
        if folder:
            _save(result, folder)
    return result


def subsets(pairs: int, size: int, every: bool) -> list[tuple[int, ...]]:
    """All subsets of one size, or only the runs of neighbours, which use each pair as often."""
    if every:
        return list(combinations(range(1, pairs + 1), size))
    runs = (sorted((first + i) % pairs + 1 for i in range(size)) for first in range(pairs))
    return list(dict.fromkeys(map(tuple, runs)))


def modelled_tones(scenario: Scenario) -> ToneModel:
    """H and R straight from the binder's model, without the cost of making taps."""
    grid, binder = scenario.dmt.grid, binder_responses(scenario)
    psd = dbm_to_watts(scenario.noise.awgn_dbm_hz) * np.eye(binder.lines, dtype=complex)
    psd = np.tile(psd, (grid.tones.size, 1, 1))
    for alien in binder.aliens:
        paths = alien.paths(grid.frequencies_hz)
        psd += (paths * alien.psd_w_hz(grid.frequencies_hz)[:, None, :]) @ paths.conj().mT
    noise = Moments.circular(psd * grid.tone_spacing_hz)
    return ToneModel(binder.direct(grid.frequencies_hz), noise)


def modelled_problem(scenario: Scenario, view: ToneModel) -> Problem:
    lengths = own_lengths_db(scenario, view.response)
    limits = power_limits(scenario, view.response.shape[2], lengths)
    return make_problem(scenario, view, notched_limits(scenario, limits, view))


def line_rates(
    scenario: Scenario, variants: Sequence[Mapping[str, Any]]
) -> list[tuple[float, float]]:
    """For each set of overrides, the continuous rate a line and its duality gap."""
    view, rates = modelled_tones(scenario), []
    for overrides in variants:
        variant = load_scenario(scenario, overrides)
        design = SCHEMES[variant.link.scheme].design(modelled_problem(variant, view))
        rate = design.stream_bits.sum() * scenario.dmt.grid.symbol_rate_hz
        rates.append((float(rate) / view.response.shape[1], design.duality_gap))
    return rates


def _points(quick: bool, base: Scenario, disturber: str, size: int) -> Iterator[StudyPoint]:
    assert base.binder is not None
    direction = base.dmt.direction
    drawn = (methods for side, methods in FIGURES.values() if side == direction)
    methods = list(dict.fromkeys(method for some in drawn for method in some))
    case = load_scenario(base, {"disturbers.0.psd": disturber})
    chosen = subsets(base.binder.pairs, size, every=not quick)
    scenarios = [load_scenario(case, {"binder.bonded": pairs}) for pairs in chosen]
    found = np.array([line_rates(each, [METHODS[m] for m in methods]) for each in scenarios])
    # One subset for all methods, so that their marks can be compared.
    typical = int(np.abs(found[:, :, 0] / found[:, :, 0].mean(axis=0).clip(1) - 1).sum(1).argmin())
    binder_notes = [note for each in scenarios for note in binder_responses(each).notes]
    for method, (rates, gaps) in zip(methods, found.transpose(1, 2, 0), strict=True):
        notes = [*binder_notes, *own_notes(load_scenario(case, METHODS[method]), ())]
        point = StudyPoint(
            direction=direction,
            disturber=disturber,
            method=method,
            pairs=size,
            subsets=len(chosen),
            mean_bps=rates.mean(),
            least_bps=rates.min(),
            most_bps=rates.max(),
            largest_duality_gap=gaps.max(),
            backoff_unverified=any(note.code == UNVERIFIED_BACKOFF for note in notes),
        )
        if quick and size not in (2, 6):
            yield point
            continue
        result = run(load_scenario(scenarios[typical], METHODS[method]), workers=1)
        assert result.measured is not None
        yield point.model_copy(
            update={
                "simulated_pairs": " ".join(map(str, chosen[typical])),
                "simulated_continuous_bps": result.predicted.rate_continuous_bps / size,
                "simulated_throughput_bps": result.measured.throughput_bps / size,
                "simulated_verdict": result.verdict,
            }
        )


def _save(result: Study, folder: Folder) -> None:
    from linksim.report.figures.study_plot import paper_figure
    from linksim.report.pictures import picture

    for number in FIGURES:
        folder.write(f"figure{number}.csv", csv_text(map(dict, figure_points(result, number))))
        folder.write(f"figure{number}.png", picture(paper_figure, result, number))
    folder.write(RESULT_FILE, result.to_json() + "\n")

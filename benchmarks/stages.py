"""Where a symbol's time goes: microseconds in each stage, on one thread. Keep the machine idle."""

import argparse
import cProfile
import pstats
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

from reference import CASES, median_seconds, row, table, write_reference
from threadpoolctl import threadpool_limits

import linksim
from linksim.planning.plan import make_plan
from linksim.simulation.chain import Chain

# By the file of the kernel that Python calls, whatever that calls in turn.
STAGES = {
    "windows: AWGN, and two FFTs a line": ("windows",),
    "data and other noise": ("random", "paths"),
    "edges": ("fft", "edges"),
    "products": ("matrix",),
    "mapping, slicing, counting": ("lane_qam",),
    "codes": ("_trellis_kernels", "reed_solomon", "interleaver", "scrambler", "bits"),
}
BATCHES = 8
USUAL = ("vdsl2-downstream", {})
# What to time, and against what.
SLOWER = [
    ((USUAL[0], {"run.estimator": "importance"}), USUAL),
    ((USUAL[0], {"link.scheme": "thp"}), USUAL),
    ((USUAL[0], {"run.shortcut": False}), USUAL),
    (("real-modem", {}), USUAL),
    (("radio", {}), ("bonded-8", {})),
    (("radio", {"link.equalizer_taps": 4}), ("radio", {"link.equalizer_taps": 1})),
]


def chain_of(scenario):
    return Chain(make_plan(scenario).link(scenario.run))


def slowdown(*cases, rounds=11):
    """The first case's symbols a second, and its time over the second's, in interleaved rounds."""
    chains = [chain_of(linksim.load_scenario(*case)) for case in cases]

    def per_symbol(chain):
        symbols = chain.link.batch_symbols
        return median_seconds(partial(chain.measure, 0, symbols), 1) / symbols

    times = [[per_symbol(chain) for chain in chains] for _ in range(rounds)]
    return 1 / median(slow for slow, _ in times), median(slow / usual for slow, usual in times)


def stages(scenario):
    """The stages' own functions under the profiler, and last the whole without it."""
    chain = chain_of(scenario)
    symbols = chain.link.batch_symbols
    whole = median_seconds(lambda: chain.measure(0, symbols), BATCHES) / symbols
    with cProfile.Profile() as profile:
        for _ in range(BATCHES):
            chain.measure(0, symbols)
    spent = dict.fromkeys([*STAGES, "the rest"], 0.0)
    for (file, _, _), (_, _, seconds, *_) in pstats.Stats(profile).stats.items():
        found = (stage for stage, modules in STAGES.items() if Path(file).stem in modules)
        spent[next(found, "the rest")] += seconds / (BATCHES * symbols)
    return *spent.values(), whole


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    table("µs a symbol", *STAGES, "the rest", "all, unprofiled")
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for name, (base, keys) in CASES.items():
            source = write_reference(Path(folder)) if base == "reference" else base
            row(name, *(f"{1e6 * s:,.0f}" for s in stages(linksim.load_scenario(source, keys))))
        table("case", "symbols/s", "times as slow", "as")
        for case, usual in SLOWER:
            rate, ratio = slowdown(case, usual)
            row(case, f"{rate:,.0f}", f"{ratio:.2f}", usual)


if __name__ == "__main__":
    main()

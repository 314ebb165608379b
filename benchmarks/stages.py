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
from linksim.jobs.plan import make_plan
from linksim.simulation.chain import Chain

# By the file of the kernel that Python calls, whatever that calls in turn.
STAGES = {
    "windows: two FFTs and AWGN": ("windows",),
    "data and other noise": ("random", "paths"),
    "edges": ("fft", "edges"),
    "products": ("matrix",),
    "mapping, slicing, counting": ("lane_qam",),
    "codes": ("_trellis_kernels", "reed_solomon", "interleaver", "scrambler", "bits"),
}
BATCHES = 8


def chain_of(scenario):
    return Chain(make_plan(scenario).link(scenario.run))


def equalizer_cost(rounds=11):
    """The time of `radio` at 4 taps over that at 1, as the median of interleaved rounds."""
    chains = [chain_of(linksim.load_scenario("radio", {"link.equalizer_taps": n})) for n in (4, 1)]
    times = [[median_seconds(partial(c.measure, 0, 224), 1) for c in chains] for _ in range(rounds)]
    return median(four / one for four, one in times)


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
        print(
            f"\nWith 4 equaliser taps `radio` takes {equalizer_cost():.2f} times as long as with 1."
        )


if __name__ == "__main__":
    main()

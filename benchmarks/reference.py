"""The reference load against the FFT yardstick. Run it when the machine is otherwise idle.

Reference load: 8 lines, 4 alien sources, FFT 8192, prefix 640, 512 taps, 1,600 tones.
Yardstick: 20 forward and 20 inverse float32 real FFTs of 8192 by scipy.fft, batched, one thread.
"""

import cProfile
import pstats
import resource
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from scipy import fft
from threadpoolctl import threadpool_limits

import linksim
from linksim.allocation import solve
from linksim.channel.build import build_channel
from linksim.jobs.plan import make_plan
from linksim.jobs.problem import make_problem
from linksim.montecarlo.estimate import StopRules
from linksim.montecarlo.executors.threads import ThreadExecutor
from linksim.montecarlo.runner import simulate
from linksim.prediction.disturbance.tone_model import ToneModel
from linksim.simulation.chain import Chain, keep_buffers_mapped

SPACING_HZ = 4312.5
ROUNDS = 11
STAGES = {
    "FFTs": ("r2c", "c2r"),
    "precoder, channel and equaliser products": ("_multiply",),
    "Gaussian noise": ("_add_gaussian",),
    "bits, mapping, slicing and counting": ("labels", "_map", "_slice", "_count", "_error_energy"),
}


def reference_scenario(folder, lines=8, sources=4, taps=512, tones=1600):
    random = np.random.default_rng(1)
    decay = np.exp(-np.arange(taps) / (taps / 8))[:, None, None]
    h = 3e-4 * decay * random.standard_normal((taps, lines, lines))
    h[0] += 0.02 * np.eye(lines)
    alien = 3e-5 * decay * random.standard_normal((taps, lines, sources))
    np.savez(folder / "reference.npz", h=h, alien=alien)
    return linksim.load_scenario(
        {
            "dmt": {"bands_hz": [[32.5 * SPACING_HZ, (32.5 + tones) * SPACING_HZ]]},
            "channel": {"file": folder / "reference.npz"},
            "noise": {"alien_psd_dbm_hz": -60},
            "power": {"mask": -53},
            "run": {"symbols": 2000, "noise_boost_db": 3},
        }
    )


def best_seconds(function, repeats):
    """The shortest of several timings: noise from other programs only ever adds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def yardstick_s():
    # The same favour as the chain gets: no page faults in the timing.
    keep_buffers_mapped()
    samples = np.random.default_rng(1).standard_normal((20, 8192), dtype=np.float32)
    return best_seconds(lambda: fft.irfft(fft.rfft(samples), 8192), 500)


def peak_memory_mb():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def eigh_s():
    matrices = np.random.default_rng(1).standard_normal((1600, 8, 8, 2)) @ [1, 1j]
    matrices = matrices @ matrices.conj().mT
    return best_seconds(lambda: np.linalg.eigh(matrices), 10)


def solver_s(scenario):
    problem = make_problem(scenario, ToneModel.ideal(build_channel(scenario)))
    arguments = problem.known.response, problem.known.noise.covariance, problem.limits
    assert solve(*arguments, gap=problem.gap).duality_gap <= 1e-6
    return best_seconds(lambda: solve(*arguments, gap=problem.gap), 3)


def stages(scenario):
    """Microseconds a symbol in each compiled function, from a profile of one thread."""
    chain = Chain(make_plan(scenario).link(scenario.run))
    with cProfile.Profile() as profile:
        chain.measure(0, 2000)
    spent = dict.fromkeys([*STAGES, "copies and Python"], 0.0)
    for (_, _, function), (_, _, seconds, *_) in pstats.Stats(profile).stats.items():
        found = (stage for stage, names in STAGES.items() if any(n in function for n in names))
        spent[next(found, "copies and Python")] += seconds / 2000 * 1e6
    return spent


def symbol_s(chain, workers):
    """Wall time a symbol, of eight batches a thread through the product's own runner."""
    symbols = 8 * workers * chain.link.batch_symbols
    return simulate(chain, StopRules(symbols), ThreadExecutor(workers))[0].seconds / symbols


def mean_yardstick_s(workers):
    samples = np.random.default_rng(1).standard_normal((20, 8192), dtype=np.float32)

    def repeat(_):
        for _ in range(400):
            fft.irfft(fft.rfft(samples), 8192)

    with ThreadPoolExecutor(workers) as pool:
        return best_seconds(lambda: list(pool.map(repeat, range(workers))), 1) / (400 * workers)


def paired_rounds(scenario):
    """Seconds a symbol for each case, and the yardstick's, in each of several rounds.

    A shared machine's speed drifts, so ratios are taken within a round, and both sides are means.
    """
    cases = {
        "time": ({}, 1),
        "time, two threads": ({}, 2),
        "tone": ({"run.engine": "tone"}, 1),
        "coded": ({"link.code": "trellis+rs", "coding.interleaver_depth": 16}, 1),
    }
    variants = {name: linksim.load_scenario(scenario, keys) for name, (keys, _) in cases.items()}
    chains = {name: Chain(make_plan(each).link(each.run)) for name, each in variants.items()}
    seconds = {name: [] for name in (*cases, "yardstick", "yardstick, two threads")}
    for chain in chains.values():
        chain.measure(0, 1)
    for _ in range(ROUNDS):
        seconds["yardstick, two threads"].append(mean_yardstick_s(2))
        seconds["yardstick"].append(mean_yardstick_s(1))
        for name, (_, workers) in cases.items():
            seconds[name].append(symbol_s(chains[name], workers))
    return {name: np.array(values) for name, values in seconds.items()}


def main():
    # 1,600 tones of the three upstream bands, the last one stretched to make up the number.
    bands = [[25e3, 138e3], [3.75e6, 5.2e6], [8.5e6, 13.84e6]]
    far = {"binder.length_m": 1500, "dmt.direction": "upstream", "dmt.bands_hz": bands}
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        scenario = reference_scenario(Path(folder))
        # The first run of the process, so its allocation also builds the tables.
        first = linksim.run(scenario, workers=1)
        assert first.verdict == "agrees"
        memory_mb, rounds = peak_memory_mb(), paired_rounds(scenario)
        near_s, far_s = solver_s(scenario), solver_s(linksim.load_scenario("bonded-8", far))
        eigh, spent = eigh_s(), stages(scenario)

    def ratio(above, below):
        return f"{np.median(rounds[above] / rounds[below]):.2f}"

    each = {name: rounds[name].min() for name in rounds if name != "yardstick, two threads"}
    unit, predicting = each.pop("yardstick"), (first.timing.allocate_s - near_s) / each["time"]
    rows = [
        ("`time`, one thread", f"{ratio('time', 'yardstick')} yardsticks a symbol", "2.0"),
        ("`tone`, one thread", f"{ratio('tone', 'yardstick')} yardsticks a symbol", "0.5"),
        ("two threads over one", f"{ratio('time', 'time, two threads')} times", "1.7 or more"),
        ("the same for the yardstick", f"{ratio('yardstick', 'yardstick, two threads')} times", ""),
        ("`trellis+rs` over uncoded", f"{ratio('coded', 'time')} times", "3"),
        ("allocator, per-line power and mask", f"{near_s / eigh:.1f} `eigh`", "25"),
        ("the same, 1.5 km upstream", f"{far_s / eigh:.1f} `eigh`", "100"),
        ("as-built prediction and bit loading", f"{predicting:,.0f} symbols' time", "2,000"),
        ("peak memory", f"{memory_mb:.0f} MB", "1,000"),
    ]
    print("| what | measured | bar |\n|---|---|---|")
    for row in rows:
        print(f"| {' | '.join(row)} |")
    print(f"\nThe yardstick took {unit * 1e6:.0f} µs, and one batched `eigh` {eigh * 1e3:.0f} ms.")
    print("\n| engine | symbols/s | Msamples/s |\n|---|---|---|")
    for name, seconds in each.items():
        print(f"| {name} | {1 / seconds:,.0f} | {8 * 8832e-6 / seconds:.0f} |")
    print("\n| stage of `time`, under the profiler | µs a symbol |\n|---|---|")
    for stage, microseconds in spent.items():
        print(f"| {stage} | {microseconds:.0f} |")


if __name__ == "__main__":
    main()

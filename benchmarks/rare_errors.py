"""Importance sampling: its speed, and its proof against plain counting. Prints Markdown tables.

The counts take about ten minutes on two cores. Name parts to run only those: speed, proof, memory.
"""

import resource
import subprocess
import sys
import time

import linksim

# From a BER of 1e-4 down to 1e-7, and the design point. The cable's tail sets a floor, so the
# short prefix is a little longer for the lower rates.
PROOF = [
    *(("vdsl2-downstream", {"run.noise_boost_db": boost}) for boost in (4, 2, 1, 0)),
    ("short-prefix", {"run.noise_boost_db": 3}),
    ("short-prefix", {"run.noise_boost_db": 0, "dmt.cyclic_prefix": 272}),
    *(("unsynchronised", {"run.noise_boost_db": boost}) for boost in (2, -3)),
]


def found(result):
    low, high = result.measured.ber_interval
    return f"{result.measured.ber:.2e} ({low:.2e} to {high:.2e})"


def run(name, keys, **settings):
    return linksim.run(linksim.load_scenario(name, {"run": {"symbols": 10**8} | settings} | keys))


def speed():
    run("vdsl2-downstream", {}, estimator="importance", symbols=1)
    print("| engine | noise boost | BER (95%) | symbols | seconds, allocation included |")
    print("|---" * 5 + "|")
    for engine in ("time", "tone"):
        for boost in (0, -2.4):
            start, settings = time.perf_counter(), {"engine": engine, "noise_boost_db": boost}
            result = run(
                "vdsl2-downstream", {}, estimator="importance", stop_precision=0.05, **settings
            )
            cells = engine, f"{boost} dB", found(result), result.measured.symbols
            print("| {} | {} | {} | {} | {:.1f} |".format(*cells, time.perf_counter() - start))


def proof():
    print("| scenario | settings | as built | importance (95%) | counted (95%) | errors |")
    print("|---" * 6 + "|")
    for name, keys in PROOF:
        weighed = run(name, keys, estimator="importance", stop_precision=0.03, symbols=10_000)
        enough = 2000 if weighed.predicted.ber > 1e-5 else 100
        counted = run(name, keys, seed=2, stop_errors=enough)
        settings = ", ".join(f"{key.partition('.')[2]} {value}" for key, value in keys.items())
        print(
            f"| `{name}` | {settings} | {weighed.predicted.ber:.2e} | {found(weighed)} "
            f"| {found(counted)} | {counted.measured.bit_errors} |",
            flush=True,
        )


def memory():
    for symbols in (1000, 100_000):
        command = ["linksim", "run", "vdsl2-downstream", "--set", f"run.symbols={symbols}"]
        subprocess.run([sys.executable, "-m", *command], check=True, stdout=subprocess.DEVNULL)
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
        print(f"{symbols:,} symbols: peak {peak / 1e3:.0f} MB")


if __name__ == "__main__":
    for part in (memory, speed, proof):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()

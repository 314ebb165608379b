"""This checkout against an earlier commit, by whole `linksim run` commands. Keep the machine idle.

The two take turns. A ratio is taken within each round, and its median over the rounds is printed.
"""

import argparse
import compileall
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from reference import CASES, peak_memory_mb, row, table, write_reference

CHECKOUT = Path(__file__).resolve().parents[1]
REFERENCE, *_ = CASES
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt"}
TINY = "short-prefix", {"run.symbols": 10}
# About a second of this checkout's time.
SYMBOLS = {"`vdsl2-17a-24`": 600, "reference load, `tone`": 6000, "`vdsl2-downstream`": 4000}
# The reference load plans quickly, so it can afford more.
ROUNDS = {name: 5 if base == "reference" else 3 for name, (base, _) in CASES.items()}
# The host drifts within a round, and this case has the most ratios to give.
ROUNDS[REFERENCE] = 11


class Version:
    def __init__(self, source, cache, variables=()):
        self.folder = cache.parent
        self.variables = os.environ | dict(variables)
        self.variables |= {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(cache)}
        self.variables.pop("PYTHONDONTWRITEBYTECODE", None)
        compileall.compile_dir(source / "linksim", quiet=1)

    def run(self, scenario, keys):
        """Symbols a second; seconds of planning, and of the whole command; peak MB."""
        scenario = "reference.toml" if scenario == "reference" else scenario
        command = [sys.executable, "-m", "linksim", "run", scenario, "--json"]
        command += ["--workers=1", *(f"--set={k}={v}" for k, v in keys.items())]
        start = time.perf_counter()
        with subprocess.Popen(
            command, cwd=self.folder, env=self.variables, stdout=subprocess.PIPE
        ) as child:
            output, (_, status, usage) = child.stdout.read(), os.wait4(child.pid, 0)
        assert status == 0, command
        wall_s, result = time.perf_counter() - start, json.loads(output)
        return {
            "rate": result["measured"]["symbols"] / result["timing"]["simulate_s"],
            "planning": result["timing"]["allocate_s"],
            "wall": wall_s,
            "memory": peak_memory_mb(usage),
        }

    def case(self, name):
        scenario, keys = CASES[name]
        return self.run(scenario, keys | {"run.symbols": SYMBOLS.get(name, 2500)})


def measure(old, new, narrow):
    runs = defaultdict(list)
    for index in range(max(ROUNDS.values())):
        for name in (name for name in CASES if index < ROUNDS[name]):
            sides = [("new", new), ("old", old), ("AVX2", narrow)][: 2 + (name == REFERENCE)]
            for side, version in sides[:: -1 if index % 2 else 1]:
                runs[name, side].append(version.case(name))
        runs["tiny", "old"].append(old.run(*TINY))
        runs["tiny", "new"].append(new.run(*TINY))
    return runs


def show(runs, compile_s):
    def value(name, side, what="rate"):
        return median(each[what] for each in runs[name, side])

    def ratio(name, above, below, what="rate"):
        pairs = zip(runs[name, above], runs[name, below], strict=True)
        return f"{median(a[what] / b[what] for a, b in pairs):.2f}"

    def rates(name, side):
        return f"{value(name, 'old'):,.0f}", f"{value(name, side):,.0f}", ratio(name, side, "old")

    table(
        "one thread",
        "symbols/s, earlier",
        "now",
        "gain",
        "planning, s, earlier",
        "now",
        "gain",
        "peak MB",
    )
    for name in CASES:
        planning = (f"{value(name, side, 'planning'):.2f}" for side in ("old", "new"))
        row(
            name,
            *rates(name, "new"),
            *planning,
            ratio(name, "old", "new", "planning"),
            f"{value(name, 'new', 'memory'):.0f}",
        )
    row("reference load, AVX2 only", *rates(REFERENCE, "AVX2"), "", "", "", "")
    table("a tiny run, whole command", "earlier, s", "now, s")
    row("warm cache", *(f"{value('tiny', side, 'wall'):.2f}" for side in ("old", "new")))
    row("first start, timed once", *(f"{seconds:.1f}" for seconds in compile_s))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="b1cac0f")
    parser.add_argument("--runs", type=int, default=1, help="how often to repeat it all")
    arguments = parser.parse_args()
    archive = subprocess.check_output(["git", "archive", arguments.commit], cwd=CHECKOUT)
    with tempfile.TemporaryDirectory() as name, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        folder = Path(name)
        tar.extractall(folder / "earlier", filter="data")
        write_reference(folder)
        old, new = Version(folder / "earlier", folder / "old"), Version(CHECKOUT, folder / "new")
        narrow = Version(CHECKOUT, folder / "narrow", AVX2)
        compile_s = [version.run(*TINY)["wall"] for version in (old, new)]

        # The rest compiles before the clock starts, since planning would count it.
        def warm(version, cases):
            for scenario, keys in cases:
                version.run(scenario, keys | {"run.symbols": 1})

        with ThreadPoolExecutor(2) as pool:
            cases = list(CASES.values())
            list(pool.map(warm, (old, new, narrow), (cases, cases, cases[:1])))
        for _ in range(arguments.runs):
            show(measure(old, new, narrow), compile_s)


if __name__ == "__main__":
    main()

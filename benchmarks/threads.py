"""What two threads gain, beside two separate processes. Keep the machine idle.

All are whole runs, which take turns. Each figure is the median over the rounds.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from reference import row, table, write_reference

import linksim

# With nine, the share scatters by ±0.04 from run to run.
ROUNDS = 27


def rate(source, symbols, workers=1):
    result = linksim.run(linksim.load_scenario(source, {"run.symbols": symbols}), workers=workers)
    return symbols / result.timing.simulate_s


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    table("two cores", "symbols/s, two threads", "gain", "that of two processes", "share")
    pool = ProcessPoolExecutor(2, mp_context=get_context("spawn"))
    with tempfile.TemporaryDirectory() as folder, pool:
        for name, source, symbols in (
            ("reference load", write_reference(Path(folder)), 4500),
            ("`vdsl2-downstream`", "vdsl2-downstream", 9000),
        ):
            rounds = [
                (
                    rate(source, symbols // 2),
                    rate(source, 2 * symbols, 2),
                    sum(pool.map(rate, [source] * 2, [symbols] * 2)),
                )
                for _ in range(ROUNDS)
            ]
            one, threads, processes = np.transpose(rounds)
            ratios = np.median([threads / one, processes / one, threads / processes], axis=1)
            row(name, f"{np.median(threads):,.0f}", *(f"{each:.2f}" for each in ratios))


if __name__ == "__main__":
    main()

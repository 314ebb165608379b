"""How often healthy links are flagged: the search's links, in runs from very short to long."""

import sys
from collections import Counter

from search import prepared

import linksim

LENGTHS = (3, 30, 300, 3000)
SEEDS = 10


def verdicts(links):
    """For each of the search's seeds in `links`, 40 runs, half of them where errors are rare."""
    for link in links:
        if (case := prepared(link)) is None:
            continue
        scenario, keywords = case
        for index, symbols in enumerate(LENGTHS):
            for quieter in (0, 1):
                boost = scenario.run.noise_boost_db - 6 * quieter
                first = 1000 * link + 100 * index + 10 * quieter
                settings = {"run.symbols": symbols, "run.noise_boost_db": boost}
                vary = {"run.seed": range(first, first + SEEDS // 2)}
                base = linksim.load_scenario(scenario, settings)
                for point in linksim.sweep(base, vary, **keywords, workers=1).points:
                    yield link, point


def main(first=0, stop=30):
    counts = Counter()
    for link, point in verdicts(range(first, stop)):
        counts[point.verdict] += 1
        if point.verdict == "disagrees":
            run = point.scenario.run
            print(
                f"link {link}, {run.symbols} symbols, seed {run.seed}: {point.notes[0]}", flush=True
            )
    print(f"{counts.total():,} runs: {dict(counts)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

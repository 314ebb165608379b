"""The paper's claims against our model, over several binder seeds, as a Markdown table.

Two pairs are averaged over all 28 subsets, and other sizes over the 8 runs of neighbouring pairs.
With the argument `remedies`: what each remedy wins back of the loss to unsynchronised noise.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

import linksim
from linksim.allocation.one_sided.dirty_paper.solver import solve_dirty_paper
from linksim.jobs.study import METHODS, line_rates, modelled_problem, modelled_tones, subsets

SEEDS = (1, 2, 3, 4)
OTHERS = {name: {"power.mask": "none", "link.scheme": name} for name in ("mmse-dfe", "thp")}

LEAKY = {
    "`unsynchronised`": ("unsynchronised", {"loading.against": "as-built"}),
    "`vdsl2-downstream`, unsynchronised, NEXT too": (
        "vdsl2-downstream",
        {"disturbers.0.synchronous": False, "disturbers.0.coupling": "both"},
    ),
    "`radio`": ("radio", {"link.knowledge": "ideal", "link.equalizer_taps": 1}),
}
AS_BUILT, WINDOW = {"link.knowledge": "as-built"}, {"dmt.receive_window": 128}
IDLE_PAIR = {"binder.pairs": 9, "binder.sensors": [9]}
COMMON_MODE = {"binder.common_mode_sensors": True}
FOUR_TAPS = AS_BUILT | {"link.equalizer_taps": 4}
REMEDIES = {
    "as-built knowledge": AS_BUILT,
    "a receive window of 128 samples": WINDOW,
    "both": AS_BUILT | WINDOW,
    "2 taps": AS_BUILT | {"link.equalizer_taps": 2},
    "4 taps": FOUR_TAPS,
    "16 taps": AS_BUILT | {"link.equalizer_taps": 16},
    "4 taps and the window": FOUR_TAPS | WINDOW,
    "an idle pair": AS_BUILT | IDLE_PAIR,
    "an idle pair and 4 taps": FOUR_TAPS | IDLE_PAIR,
    "common mode (unverified)": AS_BUILT | COMMON_MODE,
    "common mode (unverified) and 4 taps": FOUR_TAPS | COMMON_MODE,
}


def scenario(seed, direction, pairs, disturber="vdsl2", **more):
    keys = {"binder.seed": seed, "binder.bonded": pairs, "disturbers.0.psd": disturber}
    return linksim.load_scenario(f"vdsl2-{direction}", keys | more)


def dirty_paper_bps(each):
    view = modelled_tones(each)
    problem = modelled_problem(linksim.load_scenario(each, METHODS["svd"]), view)
    found = solve_dirty_paper(view.response, view.noise.covariance, problem.limits, gap=problem.gap)
    return found.rate_bits * each.dmt.grid.symbol_rate_hz / view.response.shape[1]


@cache
def rates(seed, direction, size, method, disturber="vdsl2"):
    """Mbit/s a line, for each subset."""
    cases = [scenario(seed, direction, p, disturber) for p in subsets(8, size, every=size == 2)]
    if method == "dirty-paper":
        return np.array([dirty_paper_bps(each) for each in cases]) / 1e6
    return np.array([line_rates(each, [(METHODS | OTHERS)[method]])[0][0] for each in cases]) / 1e6


def psd_spread_db(seed, pairs, boost_db):
    """Between the 5th and 95th percentile of the optimal PSD, over two lines and all tones."""
    more = {"binder.crosstalk_boost_db": boost_db, "power.mask": "none", "run.engine": "tone"}
    more["binder.pairs"] = pairs
    phi = linksim.allocate(scenario(seed, "downstream", 2, **more)).allocation.phi
    power = np.einsum("kii->ki", phi).real
    return 10 * np.log10(np.divide(*np.percentile(power[power > 0], [95, 5])))


def claims(seed):
    threadpool_limits(1)

    def mean(*case):
        return rates(seed, *case).mean()

    def lead(direction, size, better, worse):
        return 100 * (mean(direction, size, better) / mean(direction, size, worse) - 1)

    down, up = "downstream", "upstream"
    rows = {
        "2 pairs down, SVD (Mbit/s a line)": mean(down, 2, "svd"),
        "2 pairs down, dirty paper (Mbit/s a line)": mean(down, 2, "dirty-paper"),
        "2 pairs up, SVD (Mbit/s a line)": mean(up, 2, "svd"),
        "2 pairs up, MMSE-DFE (Mbit/s a line)": mean(up, 2, "mmse-dfe"),
    }
    one_sided = {down: ("dp", "thp", "dirty-paper"), up: ("zf", "mmse-dfe")}
    rows["least lead of SVD over any one-sided scheme, 2 pairs (%)"] = min(
        100 * (rates(seed, side, 2, "svd") / rates(seed, side, 2, method) - 1).min()
        for side, methods in one_sided.items()
        for method in methods
    )
    for side, method in ((down, "dp"), (up, "zf")):
        for size in (2, 4, 6, 7, 8):
            rows[f"SVD over {method}, {size} pairs {side} (%)"] = lead(side, size, "svd", method)
    for side in (down, up):
        rows[f"total over per-line power, 4 pairs {side} (%)"] = lead(side, 4, "svd-total", "svd")
        rows[f"mask over truncation, 4 pairs {side} (%)"] = lead(
            side, 4, "svd-mask", "svd-truncated"
        )
    kept = mean(up, 1, "svd", "adsl2+") / mean(up, 8, "svd", "adsl2+")
    rows["1 pair up beside 7 ADSL2+, under 8 bonded (%)"] = 100 * (1 - kept)
    far = {"disturbers.0.start_m": 400, "disturbers.0.end_m": 800}
    cases = (scenario(seed, up, pairs, **far) for pairs in subsets(8, 2, every=True))
    far_rates = [line_rates(each, [METHODS["svd"]])[0][0] / 1e6 for each in cases]
    rows["2 pairs up, SVD, disturbers at the far end (Mbit/s a line)"] = np.mean(far_rates)
    rows["PSD spread, 2 pairs down, no disturbers (dB)"] = psd_spread_db(seed, 2, 0)
    rows["the same, crosstalk raised 40 dB (dB)"] = psd_spread_db(seed, 2, 40)
    rows["the same, crosstalk as it is, 6 VDSL2 disturbers (dB)"] = psd_spread_db(seed, 8, 0)
    return rows


def checked_rate(link, changes):
    """Loaded Mbit/s, and a mark unless a run with 3 dB more noise meets its prediction."""
    name, settings = LEAKY[link]
    bonded = {"binder.bonded": len(linksim.load_scenario(name).binder.bonded_pairs)}
    run = {"run.noise_boost_db": 3, "run.symbols": 3000}
    result = linksim.run(linksim.load_scenario(name, settings | bonded | run | changes), workers=1)
    mark = f" [{result.verdict}]" * (result.verdict != "agrees")
    return result.predicted.rate_loaded_bps / 1e6, mark


def remedies():
    print("| receiver | " + " | ".join(LEAKY) + " |\n" + "|---" * (len(LEAKY) + 1) + "|")
    ends = []
    for name, changes in (("the per-tone model", {"run.engine": "tone"}), ("the paper's", {})):
        ends.append(row := [checked_rate(link, changes) for link in LEAKY])
        print(f"| {name} | " + " | ".join(f"{rate:.1f}{mark}" for rate, mark in row) + " |")
    for name, changes in REMEDIES.items():
        cells = []
        for link, (best, _), (plain, _) in zip(LEAKY, *ends, strict=True):
            rate, mark = checked_rate(link, changes)
            share = f"{(rate - plain) / (best - plain):z.0%}" if rate < best else "all"
            cells.append(f"{rate:.1f} ({share}){mark}")
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)


def main():
    with ProcessPoolExecutor() as pool:
        columns = list(pool.map(claims, SEEDS))
    print("| figure | " + " | ".join(f"seed {seed}" for seed in SEEDS) + " |")
    print("|---" * (len(SEEDS) + 1) + "|")
    for name in columns[0]:
        print(f"| {name} | " + " | ".join(f"{column[name]:z.2f}" for column in columns) + " |")


if __name__ == "__main__":
    remedies() if sys.argv[1:] == ["remedies"] else main()

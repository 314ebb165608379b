"""The front end on `vdsl2-downstream`: predictions against long counts, and what it costs."""

import argparse
import math
import statistics

import numpy as np

import linksim
from linksim.prediction.error_rate import bit_error_rate

# Clip levels in deviations, with enough symbols for some hundred bursts.
LEVELS = {3.5: 10_000, 4.0: 60_000, 4.5: 200_000, 5.0: 800_000}
BOTH = {"clip_db": 14.5, "dac_bits": 14, "adc_headroom_db": 16, "adc_bits": 12}


def run(front_end, symbols, workers, name="vdsl2-downstream"):
    scenario = linksim.load_scenario(name, {"front_end": front_end, "run.symbols": symbols})
    return linksim.run(scenario, workers=workers)


def clipping(workers):
    print("| clip level | symbols | predicted | counted (95%) | as steady noise |")
    for sigmas, symbols in LEVELS.items():
        result = run({"clip_db": (db := 20 * math.log10(sigmas))}, symbols, workers)
        bits, predicted, measured = result.allocation.bits, result.predicted, result.measured
        power = np.nan_to_num(10 ** (-result.streams.predicted_sinr_db / 10))
        steady = (bits * bit_error_rate(bits, power)).sum() / bits.sum()
        counted = "{:.2e} ({:.1e} to {:.1e})".format(measured.ber, *measured.ber_interval)
        print(
            f"| {sigmas} σ, {db:.1f} dB | {symbols:,} | {predicted.ber:.2e} ± "
            f"{predicted.ber_accuracy:.0%} | {counted} | {steady:.1e} | {result.verdict}",
            flush=True,
        )


def rounding(workers):
    print("| bits | loaded Mbit/s and measured − predicted SINR in dB: DAC | ADC | both |")
    for bits in range(8, 15, 2):
        cells = []
        for keys in (["dac_bits"], ["adc_bits"], ["dac_bits", "adc_bits"]):
            result = run(dict.fromkeys(keys, bits), 1000, workers)
            rate = result.predicted.rate_loaded_bps / 1e6
            cells.append(f"{rate:.1f}, {result.measured.sinr_error_db:+.3f}")
        print(f"| {bits} | {' | '.join(cells)} |", flush=True)


def speed(workers):
    """Interleaved, since a host's speed drifts. The chain alone is timed, as a run's rate is."""
    for name in ("vdsl2-downstream", "bonded-8"):
        ratios = []
        for _ in range(5):
            without, with_ = (run(each, 4000, 1, name).timing.simulate_s for each in ({}, BOTH))
            ratios.append(with_ / without)
        print(f"{name}: {statistics.median(ratios):.2f} times as slow;", np.round(ratios, 2))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["clipping", "rounding", "speed"])
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    globals()[arguments.table](arguments.workers)

"""The amateur bands, notched both ways: the rate, and the highest PSD in them, as a Markdown table.

The PSD is predicted, and measured on one second of the simulated waveform by Welch's method, with a
Blackman-Harris window whose noise bandwidth is one tone, 4.3 kHz. It takes a few minutes.
"""

from scipy import signal

import linksim
from linksim.channel.psd import in_notches
from linksim.jobs.inputs import Inputs, Planner
from linksim.simulation.chain import Chain
from linksim.units import IMPEDANCE_OHM, watts_to_dbm

RUNS, SYMBOLS = 16, 250
WINDOW = {"dmt.cyclic_suffix": 128, "dmt.transmit_window": 128}
CASES = {
    "`tones`": {"power.notching": "tones"},
    "`spectrum`": {},
    "and a window": WINDOW,
}


def measured_dbm_hz(scenario):
    plan, grid, total = Planner(scenario, Inputs.of()).plan, scenario.dmt.grid, 0
    size = 2 * grid.fft_size
    for seed in range(RUNS):
        link = plan.link(scenario.run.model_copy(update={"seed": seed}))
        volts, _ = Chain(link).waveforms(SYMBOLS)
        f, psd = signal.welch(volts, grid.sample_rate_hz, "blackmanharris", size, detrend=False)
        total += psd / IMPEDANCE_OHM
    return watts_to_dbm(total[:, in_notches(scenario, f)].max() / RUNS)


def main():
    print("| scenario | notching | loaded Mbit/s | predicted dBm/Hz | measured |")
    print("|---" * 5 + "|")
    notched = {"power.notches_hz": "amateur", "power.notching": "spectrum"}
    for name in ("vdsl2-downstream", "bonded-8"):
        for label, keys in CASES.items():
            scenario = linksim.load_scenario(name, notched | keys)
            result = linksim.allocate(scenario)
            rate, worst = result.predicted.rate_loaded_bps / 1e6, result.spectrum.in_notches
            figures = f"{rate:.1f} | {worst.psd_dbm_hz:.1f} | {measured_dbm_hz(scenario):.1f}"
            print(f"| `{name}` | {label} | {figures} |", flush=True)


if __name__ == "__main__":
    main()

"""The reference load against the FFT yardstick. Run it when the machine is otherwise idle.

Reference load: 8 lines, 4 alien sources, FFT 8192, prefix 640, 512 taps, 1,600 tones.
Yardstick: 20 forward and 20 inverse float32 real FFTs of 8192 by scipy.fft, batched, one thread.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import fft

import linksim
from linksim.engines.chain import keep_buffers_mapped

SPACING_HZ = 4312.5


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


def main():
    cases = [(engine, workers) for engine in ("time", "tone") for workers in (1, 2)]
    unit, seconds = np.inf, dict.fromkeys(cases, np.inf)
    with tempfile.TemporaryDirectory() as folder:
        scenario = reference_scenario(Path(folder))
        for engine, workers in 3 * cases:
            variant = linksim.load_scenario(scenario, {"run.engine": engine})
            result = linksim.run(variant, workers=workers)
            assert result.verdict == "agrees"
            each = result.timing.simulate_s / result.measured.symbols
            seconds[engine, workers] = min(seconds[engine, workers], each)
            unit = min(unit, yardstick_s())
    print("| engine | threads | µs a symbol | yardsticks | symbols/s |\n|---|---|---|---|---|")
    for (engine, workers), each in seconds.items():
        print(f"| {engine} | {workers} | {each * 1e6:,.0f} | {each / unit:.2f} | {1 / each:,.0f} |")
    print(f"\nyardstick {unit * 1e6:.0f} µs, peak memory {peak_memory_mb():.0f} MB")


if __name__ == "__main__":
    main()

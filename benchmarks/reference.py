"""The reference load, and what the benchmarks share.

8 lines, 4 alien sources, FFT 8192, prefix 640, 512 taps and 1,600 tones.
"""

import resource
import sys
import time

import numpy as np

import linksim

SPACING_HZ = 4312.5
_WINDOWS = {f"dmt.{key}": 64 for key in ("cyclic_suffix", "transmit_window", "receive_window")}
CASES = {
    "reference load, `time`": ("reference", {}),
    "reference load, `tone`": ("reference", {"run.engine": "tone"}),
    "reference load, `trellis+rs`": (
        "reference",
        {"link.code": "trellis+rs", "coding.interleaver_depth": 16},
    ),
    "`vdsl2-downstream`": ("vdsl2-downstream", {}),
    "`bonded-8`": ("bonded-8", {}),
    "`bonded-8` with windows": ("bonded-8", _WINDOWS),
    "`vdsl2-17a-24`": ("vdsl2-17a-24", {}),
}
"""A scenario, and the keys to change in it."""


def write_reference(folder, lines=8, sources=4, taps=512, tones=1600):
    random = np.random.default_rng(1)
    decay = np.exp(-np.arange(taps) / (taps / 8))[:, None, None]
    h = 3e-4 * decay * random.standard_normal((taps, lines, lines))
    h[0] += 0.02 * np.eye(lines)
    alien = 3e-5 * decay * random.standard_normal((taps, lines, sources))
    np.savez(folder / "reference.npz", h=h, alien=alien)
    (folder / "reference.toml").write_text(f"""
        dmt.bands_hz = [[{32.5 * SPACING_HZ}, {(32.5 + tones) * SPACING_HZ}]]
        channel.file = "reference.npz"
        noise.alien_psd_dbm_hz = -60
        power.mask = -53
        run = {{ symbols = 2000, noise_boost_db = 3 }}
    """)
    return folder / "reference.toml"


def reference_scenario(folder, **sizes):
    return linksim.load_scenario(write_reference(folder, **sizes))


def median_seconds(function, repeats):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def peak_memory_mb(usage=None):
    peak = (usage or resource.getrusage(resource.RUSAGE_SELF)).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def table(*heads):
    print()
    row(*heads)
    print("|---" * len(heads) + "|")


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)

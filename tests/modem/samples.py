"""One small made-up line, written in each format."""

import json

import numpy as np

TONES = np.arange(64)
DOWNSTREAM = (TONES >= 16) & (TONES < 56)
# As rough as a real line's, in the half decibels that every format can hold.
SNR = np.where(DOWNSTREAM, 50 - TONES / 2 + 6 * (TONES % 3), 0.0)
HLOG = np.where(DOWNSTREAM, -10 - 2.5 * (TONES // 8), -96.0)
QLN = np.where(DOWNSTREAM, -120.5, -160.0)
BITS = np.where(DOWNSTREAM, 5, 2 * ((TONES >= 4) & (TONES < 12)))

SUMMARY = """ > adsl info --pbParams
adsl: ADSL driver and PHY status
Max:    Upstream rate = 90 Kbps, Downstream rate = 1400 Kbps
Bearer: 0, Upstream rate = 60 Kbps, Downstream rate = 700 Kbps
Medley Phase (Final) Band Plan
US: (0,19)
DS: (16,55)
Actual Aggregate Tx Power:    -  15.5 dBm          -2.5 dBm
                Down            Up
SNR (dB):        12.5            9.0
                Bearer 0
R:              8               4
N:              120             32
                Bearer 1
R:              16              16
N:              32              32
"""


def table(name, values):
    rows = "".join(f"   {tone}\t\t{value:.4f}\n" for tone, value in enumerate(values))
    return f"Tone number      {name}\n{rows}"


TABLES = {"Bit Allocation": BITS, "SNR": SNR, "QLN": QLN, "Hlog": HLOG}
LOG = SUMMARY + "".join(f" > adsl info\n{table(*each)}" for each in TABLES.items())
CSV = "tone,Hlog (dB),QLN (dBm/Hz),SNR (dB)\n" + "".join(
    f"{tone},{HLOG[tone]},{QLN[tone]},{SNR[tone]}\n" for tone in TONES
)


def spectrum(*snr_db, **changes):
    common = {
        "TONES_PER_SNR_VALUE": 1,
        "TONES_PER_BAT_VALUE": 1,
        "MAX_SNR_FREQ": 276000,
        "BIT_BANDCONFIG": [{"FIRST": 3, "LAST": 12}],
        "ACT_BIT_VALUES": BITS.tolist(),
    }
    lists = [(2 * each).astype(int).tolist() for each in snr_db or [SNR]]
    ports = [{"us": common | {"ACT_SNR_VALUES": values} | changes} for values in lists]
    return json.dumps({"ports": len(ports), "port": ports})


FORMATS = {"log": LOG, "csv": CSV, "json": spectrum()}


def written(folder, *contents):
    """The files' names say nothing of their format."""
    paths = [folder / f"dump{number}" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return paths

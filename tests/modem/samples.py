"""One small made-up line, written in each format."""

import json
from pathlib import Path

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


CODES = {
    "SNR": np.where(DOWNSTREAM, 2 * (SNR + 32), 255).astype(int),
    "QLN": np.where(DOWNSTREAM, -2 * (QLN + 23), 255).astype(int),
    "Hlog": np.where(DOWNSTREAM, 10 * (6 - HLOG), 1023).astype(int),
}


def openwrt(size=1, stated=None, **upstream):
    levels = {"snr": SNR, "qln": QLN, "hlog": HLOG}
    tables = {"bits": {"downstream": {"groups": 64, "data": (BITS * DOWNSTREAM).tolist()}}}
    for name, values in levels.items():
        data = np.where(DOWNSTREAM, values, None)[::size].tolist()
        tables[name] = {"downstream": {"groupsize": stated or size, "data": data}}
    for name, data in upstream.items():
        tables[name]["upstream"] = {"groupsize": size, "data": data}
    return json.dumps(tables, indent="\t")


def pairs(name, codes, size=1, direction=1):
    data = " ".join(f"({index:04},{code:03})" for index, code in enumerate(codes))
    return (
        f"nReturn=0 nDirection={direction} nGroupSize={size} nNumData={len(codes)}\n"
        f'nFormat=(nToneIndex(dec),n{name}(dec)) nData="\n{data} "\n'
    )


def hexadecimal(name, codes):
    data = " ".join(f"{code:02X}" for code in codes)
    return f'nReturn=0 nDirection=1 nNumData={len(codes)} nFormat=n{name}(hex) nData="\n{data}\n'


LANTIQ_BITS = hexadecimal("Bit", BITS * DOWNSTREAM)
LANTIQ = LANTIQ_BITS + "".join(f"# pipe\n{pairs(*each)}" for each in CODES.items())


def tr181(line=(), **changes):
    given = {f"{name.upper()}psds": ",".join(map(str, codes)) for name, codes in CODES.items()}
    given |= {"SNRGds": 1, "QLNGds": 1, "HLOGGds": 1} | changes
    return json.dumps({"DSL": {"Lines": [{"TestParams": given, **dict(line)}]}})


FORMATS = {
    **{"log": LOG, "csv": CSV, "json": spectrum()},
    **{"openwrt": openwrt(), "lantiq": LANTIQ, "tr181": tr181()},
}
CASES = Path(__file__).parent / "cases"


def written(folder, *contents):
    """The files' names say nothing of their format."""
    paths = [folder / f"dump{number}" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return paths

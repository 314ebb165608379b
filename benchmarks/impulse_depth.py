"""The decoded BER under impulses against the interleaver's depth, as a Markdown table."""

import linksim

DEPTHS = 1, 32, 128, 256, 512, 542
COLUMNS = [("rs", -90), ("rs", -122), ("trellis+rs", -122)]


def run(code, psd_dbm_hz, depth):
    train = {"psd_dbm_hz": psd_dbm_hz, "duration_s": 100e-6, "repeat_hz": 20.3}
    tables = {
        "binder": {"pairs": 1, "length_m": 800},
        "impulses": [train],
        "link": {"code": code},
        "coding": {"interleaver_depth": depth},
        "run": {"symbols": 20_000},
    }
    return linksim.run(linksim.load_scenario(tables), workers=1)


def cell(result):
    predicted, accuracy = result.predicted.ber, result.predicted.ber_accuracy
    promise = "none" if accuracy is None else f"{accuracy:.0%}"
    return f"{predicted:.1e} ({promise}) | {result.measured.ber:.1e}"


def main():
    heads = (f"`{code}`, {psd} dBm/Hz: predicted | measured" for code, psd in COLUMNS)
    print("| depth | protection, symbols |", " | ".join(heads), "|")
    print("|---" * (2 + 2 * len(COLUMNS)) + "|")
    for depth in DEPTHS:
        results = [run(*column, depth) for column in COLUMNS]
        protection = results[0].predicted.coding.impulse_protection_symbols
        print(f"| {depth} | {protection:.2f} |", " | ".join(map(cell, results)), "|", flush=True)


if __name__ == "__main__":
    main()

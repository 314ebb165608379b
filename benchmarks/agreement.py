"""Measured against predicted BER on every built-in scenario, as a Markdown table."""

import linksim
from linksim.scenario.loader import builtin_files


def main():
    print("| scenario | engine | ideal | as built | measured (95%) | SINR error, dB | verdict |")
    print("|---" * 7 + "|")
    for name in builtin_files():
        for engine in ("time", "tone"):
            symbols = 20_000 if linksim.load_scenario(name).binder.pairs <= 8 else 2000
            run = {"engine": engine, "symbols": symbols, "noise_boost_db": 3}
            result = linksim.run(linksim.load_scenario(name, {"run": run}))
            predicted, measured = result.predicted, result.measured
            low, high = measured.ber_interval
            print(
                f"| `{name}` | {engine} | {predicted.ber_ideal:.2e} | {predicted.ber:.2e} "
                f"| {measured.ber:.2e} ({low:.2e} to {high:.2e}) "
                f"| {measured.sinr_error_db:+.4f} | {result.verdict} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

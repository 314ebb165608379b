"""Measured against predicted BER on every built-in scenario, as a Markdown table."""

import linksim
from linksim.scenario.loader import builtin_files


def main():
    print("| scenario | engine | ideal | as built | measured (95%) | SINR error, dB | verdict |")
    print("|---" * 7 + "|")
    for name in builtin_files():
        scenario = linksim.load_scenario(name)
        symbols = 20_000 if scenario.binder.pairs <= 8 else 2000
        # The `tone` engine has no samples for a front end to act on.
        for engine in ("time",) if scenario.front_end.model_fields_set else ("time", "tone"):
            run = {"engine": engine, "symbols": symbols, "noise_boost_db": 3}
            result = linksim.run(linksim.load_scenario(scenario, {"run": run}))
            predicted, measured = result.predicted, result.measured
            ideal, expected = f"{predicted.ber_ideal:.2e}", predicted.ber
            ber, (low, high) = measured.ber, measured.ber_interval
            if coded := measured.coding:
                ideal, expected = "before decoding:", predicted.coding.ber_before_decoding
                ber, (low, high) = coded.ber_before_decoding, coded.ber_before_decoding_interval
            print(
                f"| `{name}` | {engine} | {ideal} | {expected:.2e} "
                f"| {ber:.2e} ({low:.2e} to {high:.2e}) "
                f"| {measured.sinr_error_db:+.4f} | {result.verdict} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

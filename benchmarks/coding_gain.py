"""The measured gain of each code at a BER of 1e-7, on the paper's downstream, as a Markdown table.

Gross gain is the margin over that of the same loading without a code. Net gain is the margin over
that of an uncoded link at the same net rate. Counting takes some minutes a code.
"""

import sys

import linksim


def margin(code, engine, **more):
    keys = {"link.code": code, "run.engine": engine, "coding.interleaver_depth": 16}
    return linksim.margin(linksim.load_scenario("vdsl2-downstream", keys | more))


def over(found, reference_db=0):
    low, high = (end - reference_db for end in found.margin_interval_db)
    return f"{found.margin_db - reference_db:.2f} ({low:.2f} to {high:.2f})"


def main(engine="tone"):
    plain = margin("none", engine)
    print("| code | net Mbit/s | margin, dB | predicted | gross gain, dB | net gain, dB |")
    print("|---" * 6 + "|")
    rate = plain.predicted.rate_net_bps / 1e6
    print(f"| none | {rate:.1f} | {over(plain)} | {plain.predicted_margin_db:.2f} | | |")
    for code in ("trellis+rs", "trellis", "rs"):
        coded = margin(code, engine)
        rate = coded.predicted.rate_net_bps
        slower = margin("none", engine, **{"loading.target_rate_bps": rate})
        print(
            f"| `{code}` | {rate / 1e6:.1f} | {over(coded)} | {coded.predicted_margin_db:.2f} "
            f"| {over(coded, plain.margin_db)} | {over(coded, slower.margin_db)} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Random mixes of all options, on few tones and in long runs, so that a bias of 5% shows.

python benchmarks/search.py [FIRST [STOP]] runs those seeds, 0 to 500 by default, and prints each
that does not agree. A new option joins the search in `draw`.
"""

import sys
from collections import Counter

import numpy as np

import linksim
from linksim.jobs.inputs import Inputs, Planner
from linksim.prediction.error_rate import bit_error_rate
from linksim.report.text import error_bound
from linksim.transceiver.schemes.registry import SCHEMES

# With so many independent errors, the 99.9% interval is within 4%.
EVENTS = 7000
MIN_SYMBOLS, MAX_SYMBOLS = 3000, 150_000


def draw(seed):
    """A scenario's tables, and the keywords to run it with."""
    random = np.random.default_rng([seed, 11])

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def chance(share):
        return bool(random.random() < share)

    scheme = pick(*SCHEMES)
    feedback, two_sided = SCHEMES[scheme].feedback, SCHEMES[scheme].two_sided
    engine, lines = pick("time", "time", "time", "tone"), pick(1, 2, 2, 3)
    prefix = pick(0, 2, 5, 8, 16)
    dmt = {"profile": "adsl2+", "fft_size": 64, "cyclic_prefix": prefix}
    dmt |= {"bands_hz": [[pick(1e3, 25e3), pick(70e3, 120e3, 138e3)]]}
    if chance(0.35):
        dmt["cyclic_suffix"] = pick(1, 4)
        dmt["transmit_window"] = min(pick(0, 1, 4), prefix, dmt["cyclic_suffix"])
        dmt["receive_window"] = min(pick(0, 2, 8), prefix - dmt["transmit_window"])
    code = pick(*["none"] * 4, "rs", *["trellis", "trellis+rs"] * (feedback is None))
    tables = {
        "dmt": dmt,
        "power": {"limit_dbm": pick(-10, 0, 10), "constraint": pick("per-line", "total")},
        "loading": {"against": pick("as-built", "ideal"), "max_bits": pick(1, 2, 3, 5, 8, 15, 15)},
        "link": {"scheme": scheme, "code": code},
        "run": {"engine": engine, "seed": seed},
        "noise": {"awgn_dbm_hz": pick(-140, -120, -105)},
    }
    link, run, keywords = tables["link"], tables["run"], {}
    link["labels"] = "standard" if "trellis" in code else pick("standard", "gray")
    link["true_feedback"] = feedback == "receiver" and chance(0.4)
    decides_alone = feedback != "receiver" or link["true_feedback"]
    if seed % 7 == 0 and decides_alone and feedback != "transmitter" and "trellis" not in code:
        link["labels"] = "gfast"
    run["shortcut"] = engine == "tone" or chance(0.8)
    if code != "none":
        tables["coding"] = {"codeword_bytes": pick(31, 255), "scrambler": chance(0.5)}
        tables["coding"] |= {"check_bytes": pick(2, 8, 16), "interleaver_depth": pick(1, 4, 16)}
    if chance(0.3):
        tables["power"] |= {"mask": pick(-60, -45), "notches_hz": pick([], [[50e3, 60e3]])}
        if two_sided and chance(0.3):
            tables["power"]["masking"] = "truncate"
    if chance(0.5):
        aliens = pick(0, 1, 2)
        tables["binder"] = {"pairs": lines + aliens, "bonded": lines, "seed": seed}
        tables["binder"] |= {"length_m": pick(500, 2500, 5000), "crosstalk_boost_db": pick(0, 25)}
        disturber = {"psd": -45, "synchronous": chance(0.5), "coupling": pick("fext", "both")}
        tables["disturbers"] = [disturber] * (aliens > 0)
    else:
        keywords["channel"] = _channel(random, tables, lines + pick(0, 0, 1), lines, pick(1, 6, 20))
    if chance(0.2):
        station = {"frequency_hz": random.uniform(30e3, 70e3), "bandwidth_hz": pick(300, 3e3, 1e4)}
        tables["radio"] = [station | {"power_dbm": pick(-90, -60), "seed": seed}]
    if engine == "time" and chance(0.2):
        tables["impulses"] = [
            {"psd_dbm_hz": pick(-125, -105, -85), "duration_s": pick(1e-5, 1e-4, 6e-4)}
            | {"repeat_hz": pick(30, 333), "random_times": chance(0.5), "seed": seed + train}
            for train in range(pick(1, 2))
        ]
    if decides_alone and code == "none" and "impulses" not in tables and chance(0.3):
        run["estimator"] = "importance"
    _draw_knowledge(np.random.default_rng([seed, 14]), tables)
    _draw_sensors(np.random.default_rng([seed, 141]), tables, keywords, lines)
    _draw_taps(np.random.default_rng([seed, 142]), tables)
    _draw_training(np.random.default_rng([seed, 143]), tables["link"], seed)
    _draw_directions(np.random.default_rng([seed, 144]), tables)
    _draw_backoff(np.random.default_rng([seed, 15]), tables)
    _draw_converters(np.random.default_rng([seed, 151]), tables)
    _draw_notching(np.random.default_rng([seed, 155]), tables)
    _draw_clock(np.random.default_rng([seed, 152]), tables, keywords)
    return tables, keywords, pick(*[None] * 5, "bits", "precoder", "both", "equalizer")


def _draw_knowledge(random, tables):
    if tables["loading"]["against"] == "as-built":
        tables["link"]["knowledge"] = str(random.choice(["ideal", "as-built"]))


def _draw_sensors(random, tables, keywords, lines):
    if (binder := tables.get("binder")) is None:
        if keywords["channel"]["h"].shape[1] > lines and random.random() < 0.6:
            tables["channel"] = {"sensor_lines": [int(random.integers(lines)) + 1]}
        return
    if random.random() < 0.3:
        binder["common_mode_sensors"] = True
        levels = {"balance_db": [10, 30], "crosstalk_db": [0, 20], "noise_db": [0, 10]}
        tables["common_mode"] = {key: float(random.choice(some)) for key, some in levels.items()}
    if random.random() < 0.3 and SCHEMES[tables["link"]["scheme"]].joint_receivers:
        binder["pairs"] += 1
        binder["sensors"] = [binder["pairs"]]


def _draw_taps(random, tables):
    if tables["link"].get("knowledge", "ideal") != "ideal":
        taps = int(random.choice([1, 2, 3, 8]))
        tables["link"]["equalizer_taps"] = min(taps, tables["dmt"]["cyclic_prefix"] + 1)


def _draw_training(random, link, seed):
    if link.get("knowledge") == "as-built" and random.random() < 0.5:
        # Short, so that its errors show, but enough for three lines and four sensors.
        fewest = 3 + 14 * link["equalizer_taps"]
        symbols = max(int(random.choice([20, 64, 256])), fewest)
        link |= {"knowledge": "trained", "training_symbols": symbols, "training_seed": seed}


def _draw_directions(random, tables):
    power, scheme = tables["power"], SCHEMES[tables["link"]["scheme"]]
    if scheme.free_directions and "masking" not in power and random.random() < 0.5:
        tables["loading"]["directions"] = "whole-bits"
        # They differ only under a mask that binds.
        power.setdefault("mask", power["limit_dbm"] - int(random.choice([48, 52, 60])))


def _draw_backoff(random, tables):
    """It needs tones above 1 MHz, so the whole link is scaled up."""
    if random.random() >= 0.1 or "radio" in tables or "binder" not in tables:
        return
    dmt, binder, power, scale = tables["dmt"], tables["binder"], tables["power"], 16
    dmt |= {"direction": "upstream", "tone_spacing_hz": scale * 4312.5}
    for section, key in (dmt, "bands_hz"), (power, "notches_hz"):
        section[key] = [[scale * edge for edge in band] for band in section.get(key, [])]
    binder["length_m"] = random.uniform(100, 900, binder["pairs"]).tolist()
    # Most tones lie under 1 MHz, and the mask should bind whatever the lines' power.
    a = 70 - power["limit_dbm"]
    for section in (power, *tables["disturbers"]):
        section["backoff"] = [[3e5, 3e6, a, random.uniform(15, 25)]]


def _draw_converters(random, tables):
    run = tables["run"]
    if run["engine"] != "time" or "estimator" in run or random.random() >= 0.35:
        return
    choices = {"clip_db": [9, 11, 16], "dac_bits": [7, 10, 14]}
    choices |= {"adc_headroom_db": [10, 12, 30], "adc_bits": [8, 12, 16]}
    drawn = {
        key: int(random.choice(some)) for key, some in choices.items() if random.random() < 0.6
    }
    tables.setdefault("front_end", {}).update(drawn)


def _draw_notching(random, tables):
    """The notch lies 15 to 30 dB under the signal, but clear of what a DAC adds."""
    dmt, power, front_end = tables["dmt"], tables["power"], tables.get("front_end", {})
    if random.random() < 0.15:
        scale = dmt.get("tone_spacing_hz", 4312.5) / 4312.5
        depth = 5 if {"clip_db", "dac_bits"} & front_end.keys() else random.uniform(15, 30)
        level = min(power["limit_dbm"] - 10 * np.log10(1e5 * scale), power.get("mask", 0)) - depth
        notches = [[50e3 * scale, 56e3 * scale]]
        power |= {"notching": "spectrum", "notches_hz": notches, "notch_dbm_hz": float(level)}


def _draw_clock(random, tables, keywords):
    run, link = tables["run"], tables["link"]
    if run["engine"] != "time" or "estimator" in run or random.random() >= 0.25:
        return
    plain = link.get("equalizer_taps", 1) == 1 and link.get("knowledge") != "trained"
    rotor = plain and "R" not in keywords.get("channel", {}) and random.random() < 0.4
    tables.setdefault("front_end", {}).update(
        clock_offset_ppm=random.uniform(-200, 200), clock_tracking="rotor" if rotor else "steered"
    )


def _gaussian(random, *shape):
    return random.standard_normal(shape) + 1j * random.standard_normal(shape)


def _channel(random, tables, receivers, lines, taps):
    decay = np.exp(-5 * np.arange(taps) / taps)[:, None, None]
    mixing = np.eye(receivers, lines) + 0.2 * random.standard_normal((taps, receivers, lines))
    arrays, kind = {"h": 1e-3 * decay * mixing}, random.integers(3)
    if kind == 1:
        arrays["alien"] = 1e-4 * decay * random.standard_normal((taps, receivers, 1))
        tables["noise"]["alien_psd_dbm_hz"] = -45
    elif kind == 2:
        paths = 1e-8 * _gaussian(random, 2, receivers, 1)
        arrays |= {"f": np.array([0, 140e3]), "R": paths @ paths.conj().mT}
    return arrays


def _own_loading(kind, own, random):
    """The scheme's loading, as a user might have got it slightly wrong."""
    bits = np.minimum(own.bits + (own.bits > 0) * (random.random(own.bits.shape) < 0.3), 15)
    precoder = own.precoder * (1 + 0.02 * _gaussian(random, *own.precoder.shape))
    equalizer = own.equalizer * (1 + 0.01 * _gaussian(random, *own.equalizer.shape))
    arrays = {"bits": bits, "precoder": precoder, "equalizer": equalizer}
    names = {"both": ("bits", "precoder"), "equalizer": arrays}.get(kind, (kind,))
    return {name: arrays[name] for name in names}


def prepared(seed):
    """A scenario at a noise level where errors are frequent, and its keywords; None if idle."""
    tables, keywords, kind = draw(seed)
    scenario, random = linksim.load_scenario(tables), np.random.default_rng(seed)
    plan = Planner(scenario, Inputs.of(**keywords)).plan
    if not plan.transceiver.bits.any():
        easier = {"loading.margin_db": -10, "noise.awgn_dbm_hz": -150}
        if scenario.link.knowledge == "ideal":
            easier["loading.against"] = "ideal"
        scenario = linksim.load_scenario(scenario, easier)
        plan = Planner(scenario, Inputs.of(**keywords)).plan
    if kind and plan.transceiver.bits.any():
        keywords["loading"] = _own_loading(kind, plan.transceiver, random)
        plan = Planner(scenario, Inputs.of(**keywords)).plan
    if not (bits := plan.transceiver.bits.sum()):
        return None
    wanted, low, high = random.choice([1e-3, 3e-3, 2e-2]), -10.0, 70.0
    loaded = plan.transceiver.bits
    while high - low > 0.5:
        middle = (low + high) / 2
        # Roughly will do, so all errors are taken as Gaussian and steady.
        rates = bit_error_rate(loaded, plan.predictor.error_power(10 ** (middle / 10)))
        low, high = (middle, high) if (rates * loaded).sum() < wanted * bits else (low, middle)
    prediction = plan.predictor.as_built(10 ** (middle / 10), MIN_SYMBOLS)
    errors = max(prediction.bit_errors.sum(), 1e-9)
    symbols = np.clip(EVENTS * (2 + prediction.burst_errors) / errors, MIN_SYMBOLS, MAX_SYMBOLS)
    settings = {"run.noise_boost_db": round(middle, 1), "run.symbols": int(symbols)}
    return linksim.load_scenario(scenario, settings), keywords


def run(seed):
    case = prepared(seed)
    return case and linksim.run(case[0], **case[1], workers=1)


def judged(result):
    """The predicted BER at the slicer, its accuracy, and the measured 95% interval."""
    predicted, measured = result.predicted, result.measured
    if coding := predicted.coding:
        accuracy, interval = (
            coding.ber_before_decoding_accuracy,
            measured.coding.ber_before_decoding_interval,
        )
        return coding.ber_before_decoding, accuracy, interval
    return predicted.ber, predicted.ber_accuracy, measured.ber_interval


def main(first=0, stop=500):
    verdicts, widths, accuracies = Counter(), [], []
    for seed in range(first, stop):
        if (result := run(seed)) is None:
            verdicts["nothing loaded"] += 1
            continue
        verdicts[result.verdict] += 1
        ber, accuracy, (low, high) = judged(result)
        widths.append((high - low) / max(high + low, 1e-300))
        accuracies += [] if accuracy is None else [accuracy]
        if result.verdict != "agrees":
            figures = f"{ber:.2e}{error_bound(accuracy)} against {low:.2e} to {high:.2e}"
            print(f"{seed}: {result.verdict}; {figures}. {result.notes[0]}", flush=True)
    print(dict(verdicts))
    for name, values in (("95% interval", widths), ("stated accuracy", accuracies)):
        half, most = np.quantile(values, [0.5, 0.9])
        print(f"{name}: median ±{half:.1%}, 9 in 10 within ±{most:.1%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

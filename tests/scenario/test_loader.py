import tomllib

import numpy as np
import pytest
from toys import toy_file

from linksim import InputError, load_scenario
from linksim.scenario.loader import to_toml
from linksim.scenario.overrides import parse_value


def test_the_profile_fills_what_is_left_out():
    scenario = load_scenario({"binder": {"length_m": 500}})
    assert (scenario.dmt.fft_size, scenario.dmt.cyclic_prefix) == (8192, 640)
    assert scenario.dmt.bands_hz == ((138e3, 3.75e6), (5.2e6, 8.5e6))
    assert scenario.dmt.grid.symbol_rate_hz == 4000
    assert scenario.dmt.grid.tones[0] == 33  # tone 32 lies on the edge, at 138 kHz
    assert load_scenario(scenario, {"dmt.profile": "adsl2+"}).dmt.fft_size == 1024


def test_a_resolved_scenario_survives_toml():
    scenario = load_scenario("vdsl2-upstream", {"run.seed": np.int64(4), "disturbers.0.end_m": 700})
    assert load_scenario(tomllib.loads(to_toml(scenario))) == scenario
    assert (scenario.run.seed, scenario.disturbers[0].end_m) == (4, 700)


def test_paths_are_relative_to_the_scenario_file(tmp_path):
    assert load_scenario(toy_file(tmp_path)).channel.file == str(tmp_path / "toy.npz")


@pytest.mark.parametrize(
    ("text", "value"),
    [("3", 3), ("-1e2", -100.0), ("tone", "tone"), ("true", True), ("[[1, 2]]", [[1, 2]]),
     ("17a", "17a"), ("'5'", "5"), ("1\nx = 2", "1\nx = 2")],
)  # fmt: skip
def test_values_are_toml_or_words(text, value):
    assert parse_value(text) == value


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("run.symbol", 5, "run.symbol: unknown key; did you mean 'symbols'"),
        ("run.gap_db", 5, "did you mean 'loading.gap_db'"),
        ("runn.symbols", 5, "runn: unknown key; did you mean 'run'"),
        ("disturbers.0.synchronus", True, "disturbers.0.synchronus: .*'synchronous'"),
        ("disturbers.5.psd", 1, "list index"),
        ("run.symbols", 0, "run.symbols: should be greater than or equal to 1, not 0"),
        ("run.symbols", True, "run.symbols: should be a whole number"),
        ("run.engine", "tme", "did you mean 'time'"),
        ("run", 5, "run: should be a table"),
        ("run.seed.x", 5, "run.seed: should be a whole number"),
        ("power.limit_dbm", "high", "power.limit_dbm: should be a number or a list"),
        ("power.limit_dbm", float("nan"), "power.limit_dbm: should be a finite number"),
        ("power.mask", [[0, -60], [1, "x"]], "power.mask.1.1: should be a number"),
        ("dmt.profile", "17b", "dmt.profile: .*17a"),
        ("dmt.cyclic_prefix", 9000, "longer than"),
        ("dmt.bands_hz", [[138, 3750]], "no tone"),
        ("dmt.bands_hz", [[1e6, 40e6]], "half the sample rate"),
        ("channel.file", "x.npz", "keep one"),
        ("link.scheme", "svf", "link.scheme: 'svf' is not a choice; did you mean 'svd'"),
    ],
)
def test_errors_name_the_users_key_and_the_cause(key, value, message):
    with pytest.raises(InputError, match=message):
        load_scenario("vdsl2-downstream", {key: value})


def test_whole_numbers_may_be_written_with_an_exponent():
    assert load_scenario("bonded-8", {"run.symbols": 1e5}).run.symbols == 100_000

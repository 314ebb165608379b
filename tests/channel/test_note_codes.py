"""Each note on how a channel was modelled or read has the code that scripts rely on."""

import numpy as np
import pytest

import linksim
from linksim.channel.build import build_channel

DMT = {"fft_size": 256, "cyclic_prefix": 40, "bands_hz": [[1e5, 4e5]]}
UPSTREAM = {"direction": "upstream", "fft_size": 512, "cyclic_prefix": 40, "tone_spacing_hz": 69e3}
F = np.arange(129) * 4312.5
GAIN = 0.1 * np.exp(-np.sqrt(F / 1e6))


def codes(arrays=None, **tables):
    scenario = linksim.load_scenario({"dmt": DMT} | tables)
    return {note.code for note in build_channel(scenario, arrays).notes}


def binder(**keys):
    return {"pairs": 2, "length_m": 400} | keys


@pytest.mark.parametrize(
    ("code", "tables"),
    [
        ("unverified-crosstalk", {}),
        ("unverified-common-mode", {"binder": binder(common_mode_sensors=True)}),
        ("unverified-mask", {"binder": binder(bonded=1), "disturbers": [{"psd": "adsl2+"}]}),
        ("silent-disturber", {"disturbers": [{"psd": -60}]}),
        (
            "cable-extended",
            {"binder": binder(bonded=1), "disturbers": [{"psd": -60, "end_m": 500}]},
        ),
        ("taps-truncated", {"channel": {"max_taps": 8}}),
        ("unused-setting", {"power": {"electrical_length_db": 10}}),
    ],
)
def test_a_binders_notes(code, tables):
    found = codes(**{"binder": binder()} | tables)
    assert code in found and "other" not in found


@pytest.mark.parametrize(
    ("power", "expected"),
    [
        ({"backoff": "etsi-a", "electrical_length_db": 10}, {"unverified-backoff"}),
        ({"backoff": [[1e6, 17e6, 47, 28]]}, {"unverified-backoff"}),
        ({"backoff": [[1e6, 17e6, 47, 28]], "electrical_length_db": 10}, set()),
        ({"backoff": [[1e6, 17e6, 47, 28]], "electrical_length_db": 400}, {"implausible-length"}),
        ({"backoff": [[1e6, 5e6, 47, 28]], "electrical_length_db": 10}, {"backoff-partial"}),
    ],
)
def test_a_backoff_is_unverified_by_its_parameters_or_its_lengths(power, expected):
    found = codes(dmt=UPSTREAM, binder=binder(), power=power)
    assert found & {"unverified-backoff", "implausible-length", "backoff-partial"} == expected
    assert ("backoff-lengths" in found) == ("electrical_length_db" in power)


@pytest.mark.parametrize(
    ("code", "arrays"),
    [
        ("minimum-phase", {"f": F, "H": GAIN}),
        ("implausible-channel", {"f": F, "H": 2e4 * GAIN}),
        ("response-interpolated", {"f": F[::32], "H": GAIN[::32]}),
        ("sensors-assumed", {"h": np.ones((1, 2, 1))}),
        ("file-assumption", {"h": np.ones((2, 2, 2))}),
    ],
)
def test_a_files_notes(code, arrays):
    found = codes(arrays)
    assert code in found and "other" not in found

import subprocess
import sys

import numpy as np
import pytest

from linksim import standards
from linksim._arrays import Array
from linksim.errors import InputError
from linksim.grid import ToneGrid
from linksim.standards._tables import table

DIRECTIONS = ("downstream", "upstream")
ENTRIES = [
    *((standards.profile, name) for name in table("profiles")),
    *((standards.band_plan, name) for name in table("band_plans")),
    *((standards.mask, name) for name in table("masks")["masks"]),
    *((standards.cable, name) for name in table("cables")),
]


def used_tones(name: str, direction) -> Array:
    profile = standards.profile(name)
    bands = standards.band_plan(profile.band_plan).bands_hz(direction)
    clipped = [(low, min(high, profile.top_hz(direction))) for low, high in bands]
    return ToneGrid.from_bands(profile.fft_size, 0, profile.tone_spacing_hz, clipped).tones


def test_every_entry_loads_in_any_case_and_says_where_it_is_from():
    for lookup, name in ENTRIES:
        entry = lookup(name.upper())
        assert entry.name == name
        assert entry.status in ("two sources", "one source", "unverified")
        assert entry.source
        assert entry.verified == ("memory" not in entry.source)


def test_only_the_gfast_mask_is_verified():
    assert [n for n in table("masks")["masks"] if standards.mask(n).verified] == ["gfast-106"]


@pytest.mark.parametrize(
    ("lookup", "name", "hint"),
    [
        (standards.profile, "17", "17a"),
        (standards.band_plan, "998ad17", "998ade17"),
        (standards.mask, "VDSL", "vdsl2"),
        (standards.cable, "26 AWG", "26awg"),
    ],
)
def test_unknown_names_get_a_suggestion(lookup, name, hint):
    with pytest.raises(InputError, match=f"did you mean '{hint}'"):
        lookup(name)


def test_plan_998_has_the_papers_bands():
    plan = standards.band_plan("998")
    assert plan.bands_hz("downstream") == ((138e3, 3.75e6), (5.2e6, 8.5e6))
    assert plan.bands_hz("upstream") == ((25e3, 138e3), (3.75e6, 5.2e6), (8.5e6, 12e6))


@pytest.mark.parametrize("name", [name for name in table("band_plans") if name != "gfast-106"])
def test_the_directions_of_a_plan_fill_its_spectrum_without_overlap(name):
    bands = np.array(sorted(b for d in DIRECTIONS for b in standards.band_plan(name).bands_hz(d)))
    assert np.all(bands[:, 0] < bands[:, 1])
    assert np.array_equal(bands[1:, 0], bands[:-1, 1])


@pytest.mark.parametrize(
    ("name", "down", "up"),
    [("8b", 1971, 1205), ("12a", 1971, 2782), ("35b", 8191, 2782), ("adsl2+", 511, 31)],
)
def test_top_tones(name, down, up):
    assert [used_tones(name, direction)[-1] for direction in DIRECTIONS] == [down, up]


@pytest.mark.parametrize("name", table("profiles"))
def test_symbol_rates_and_nyquist(name):
    profile = standards.profile(name)
    sample_rate = profile.fft_size * profile.tone_spacing_hz
    expected = {"30a": 8000, "106a": 48_000, "adsl2+": 4000 * 69 / 68}.get(name, 4000)
    assert sample_rate / (profile.fft_size + profile.cyclic_prefix) == pytest.approx(expected)
    assert all(profile.top_hz(direction) <= sample_rate / 2 for direction in DIRECTIONS)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_adsl_has_4000_data_symbols_a_second(direction):
    assert 4000 * 69 / 68 * standards.profile("adsl2+").time_share(direction) == pytest.approx(4000)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_gfast_has_one_band_and_one_mask_for_both_directions(direction):
    assert np.array_equal(used_tones("106a", direction), np.arange(43, 2048))
    f = np.arange(2e6 + 500, 106e6, 1000)
    power_mw = 1000 * np.sum(10 ** (standards.mask("gfast-106").psd_dbm_hz(f, direction) / 10))
    assert 10 * np.log10(power_mw) == pytest.approx(10.6, abs=0.05)


def test_power_limits():
    limits = [standards.profile(name).limit_dbm("downstream") for name in ("8a", "8b", "8c", "17a")]
    assert limits == [17.5, 20.5, 11.5, 14.5]
    assert standards.profile("8b").limit_dbm("upstream") == 14.5


@pytest.mark.parametrize(
    ("mask", "plan", "direction", "power_dbm"),
    [
        ("vdsl2", "998", "downstream", 21.3),
        ("998ade17-m2x-a", "998ade17", "downstream", 21.5),
        ("998ade17-m2x-b", "998ade17-b", "downstream", 21.1),
        ("998-m2x-a", "998", "upstream", 14.2),
        ("998-m2x-b", "998-b", "upstream", 15.2),
        ("adsl2+", "adsl2+", "downstream", 20.8),
        ("adsl2+", "adsl2+", "upstream", 12.5),
    ],
)
def test_in_band_power_of_the_templates(mask, plan, direction, power_dbm):
    step = 125.0
    bands = standards.band_plan(plan).bands_hz(direction)
    # US0's plateau starts at tone 6; below it the mask is a skirt, with no template.
    bands = [(max(low, 25_875), high) for low, high in bands]
    f = np.concatenate([np.arange(low + step / 2, high, step) for low, high in bands])
    template = standards.mask(mask).psd_dbm_hz(f, direction) - 3.5
    assert 10 * np.log10(step * np.sum(10 ** (template / 10))) == pytest.approx(power_dbm, abs=0.05)


@pytest.mark.parametrize(
    ("name", "direction", "frequency_hz", "level"),
    [
        ("vdsl2", "downstream", 0, -97.5),
        ("vdsl2", "downstream", np.sqrt(4e3 * 80e3), -82.5),
        ("vdsl2", "downstream", 138e3, -44.2),
        ("vdsl2", "downstream", 138_001, -36.5),
        ("vdsl2", "downstream", (1104e3 + 1622e3) / 2, -41.5),
        ("vdsl2", "downstream", 3750e3, -80),
        ("vdsl2", "downstream", 1e9, -100),
        ("vdsl2", "upstream", np.sqrt(138e3 * 243e3), -63.85),
        ("vdsl2", "upstream", (3575e3 + 3750e3) / 2, -90),
        ("adsl2+", "downstream", np.sqrt(1104e3 * 1622e3), -41.5),
    ],
)
def test_steps_and_slopes(name, direction, frequency_hz, level):
    assert standards.mask(name).psd_dbm_hz(frequency_hz, direction) == pytest.approx(level)


def test_breakpoints_never_descend():
    for name in table("masks")["masks"]:
        for points in standards.mask(name).breakpoints.values():
            assert np.all(np.diff(points[:, 0]) >= 0)


def test_importing_the_tables_is_light():
    heavy = "{'numba', 'scipy', 'matplotlib'} & set(sys.modules)"
    code = f"import sys, linksim.standards; assert not {heavy}"
    subprocess.run([sys.executable, "-c", code], check=True)

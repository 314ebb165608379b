import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from linksim.channel.binder.cables import Segment, insertion_gains
from linksim.channel.binder.responses import binder_responses
from linksim.errors import InputError
from linksim.scenario.model import Scenario

F = np.array([0.0, 3e5, 1e6, 8e6])
DMT = {"fft_size": 64, "cyclic_prefix": 8, "tone_spacing_hz": 4312.5, "bands_hz": [[0, 1e5]]}
TAP = {"length_m": 50, "bridged_tap": True}
# The published constants have four digits.
DIGITS = 2e-4


def model(*disturbers, direction="downstream", **binder):
    sections = {"dmt": DMT | {"direction": direction}, "power": {"limit_dbm": 14.5}}
    return binder_responses(
        Scenario.model_validate(sections | {"binder": binder, "disturbers": disturbers})
    )


def gain(length_m, cable="26awg"):
    return abs(insertion_gains([(Segment(cable, length_m),)], F)[:, 0])


def fext(shared_m, travelled_m, cable="26awg"):
    return np.sqrt(2.539e-20 * shared_m) * F * gain(travelled_m, cable)


@pytest.fixture
def worst_case(tmp_path):
    """The keys of a two-pair binder whose offsets are all 0 dB."""
    path = tmp_path / "zeros.csv"
    path.write_text("0,0\n0,0\n")
    return {"pairs": 2, "fext_offsets": str(path), "next_offsets": str(path)}


def test_the_worst_case_at_1_mhz_and_1_km(worst_case):
    h = model(length_m=1000, **worst_case).direct(np.array([1e6]))[0]
    assert_allclose(20 * np.log10(abs(h[0])), [-25.41, -25.41 - 45.95], atol=0.01)


@pytest.mark.parametrize(
    ("direction", "into_short_m", "into_long_m"), [("downstream", 300, 900), ("upstream", 900, 300)]
)
def test_unequal_lines(worst_case, direction, into_short_m, into_long_m):
    h = abs(model(length_m=[300, 900], direction=direction, **worst_case).direct(F))
    expected = [[gain(300), fext(300, into_short_m)], [fext(300, into_long_m), gain(900)]]
    assert_allclose(h, np.moveaxis(expected, 2, 0), rtol=DIGITS)


@pytest.mark.parametrize(
    ("direction", "start_m", "end_m", "shared_m", "fext_m", "next_m"),
    [
        ("downstream", 400, None, 400, 400, 0),
        ("downstream", 100, 300, 200, 700, 500),
        ("downstream", 500, 1000, 300, 300, 200),
        ("upstream", 400, None, 400, 800, 400),
        ("upstream", 0, 300, 300, 300, 0),
        ("upstream", 500, 1000, 300, 1000, 500),
    ],
)
def test_disturber_geometry(worst_case, direction, start_m, end_m, shared_m, fext_m, next_m):
    disturber = {"start_m": start_m, "end_m": end_m, "coupling": "both"}
    far, near = model(disturber, length_m=800, bonded=1, direction=direction, **worst_case).aliens
    assert_allclose(abs(far.paths(F)[:, 0, 0]), fext(shared_m, fext_m), rtol=DIGITS)
    coupling = np.sqrt(8.536e-15 * F**1.5 * (1 - gain(shared_m) ** 4))
    assert_allclose(abs(near.paths(F)[:, 0, 0]), coupling * gain(next_m), rtol=DIGITS)


@pytest.mark.parametrize(("direction", "cable"), [("downstream", "26awg"), ("upstream", "cat5")])
def test_fext_travels_on_the_victim_down_and_on_the_disturber_up(worst_case, direction, cable):
    loops = [{"pair": 2, "sections": [{"length_m": 500, "cable": "CAT5"}]}]
    (alien,) = model(
        {}, length_m=500, bonded=1, loops=loops, direction=direction, **worst_case
    ).aliens
    assert_allclose(abs(alien.paths(F)[:, 0, 0]), fext(500, 500, cable), rtol=DIGITS)


def test_sections_with_a_tap():
    sections = [{"length_m": 500}, TAP, {"length_m": 500}]
    h = model(pairs=1, sections=sections).direct(np.array([1e6]))
    assert 20 * np.log10(abs(h.item())) == pytest.approx(-36.83, abs=0.005)


def test_next_sends_the_other_directions_mask_and_a_level_as_given():
    named = {"pairs": [2, 3], "coupling": "both", "psd_offset_db": -3.5, "synchronous": False}
    aliens = model(named, {"psd": -60, "coupling": "next"}, length_m=800, bonded=1).aliens
    levels = [10 * np.log10(alien.psd_w_hz(np.array([1e6]))) + 30 for alien in aliens]
    assert_allclose(np.hstack(levels), [[-40] * 2 + [-103.5] * 2 + [-60] * 5])
    assert [alien.synchronous for alien in aliens] == [False, False, True]


def test_a_coupling_does_not_depend_on_who_uses_the_pairs():
    whole = model(length_m=800).direct(F)
    part = model({"pairs": [8, 1]}, length_m=800, bonded=[6, 3])
    assert part.lines == 2
    assert_allclose(part.direct(F), whole[:, [5, 2]][:, :, [5, 2]])
    assert_allclose(part.aliens[0].paths(F), whole[:, [5, 2]][:, :, [7, 0]])


def test_a_coupling_grows_as_the_root_of_length_and_keeps_its_phase():
    short, long = (model(length_m=m).direct(F[1:]) for m in (200, 800))
    assert_allclose(long[:, 0, 1:] / long[:, 0, :1], 2 * short[:, 0, 1:] / short[:, 0, :1])


def test_the_boost_raises_couplings_only():
    plain, boosted = (
        model({"coupling": "both"}, length_m=800, bonded=2, crosstalk_boost_db=db) for db in (0, 20)
    )
    assert_allclose(boosted.direct(F), plain.direct(F) * [[1, 10], [10, 1]])
    for before, after in zip(plain.aliens, boosted.aliens, strict=True):
        assert_allclose(after.paths(F), 10 * before.paths(F))


def test_disturbers_that_add_no_noise_are_left_out_with_a_note():
    for responses in (
        model({}, length_m=800),
        model({"start_m": 400}, pairs=2, bonded=1, length_m=[400, 800]),
    ):
        assert responses.aliens == ()
        assert any("adds no noise" in note for note in responses.notes)


def test_a_line_that_ends_before_the_disturber_starts_hears_nothing():
    disturber = {"start_m": 400, "coupling": "both"}
    for alien in model(disturber, pairs=3, bonded=2, length_m=[300, 800, 800]).aliens:
        assert (alien.paths(F[1:])[:, :, 0] != 0).tolist() == [[False, True]] * 3


def test_unverified_figures_are_noted(worst_case):
    notes = " ".join(model({}, length_m=800, bonded=4).notes)
    assert "998-m2x-a is unverified" in notes
    assert "beta distribution" in notes
    assert model({"psd": -60}, length_m=800, bonded=1, **worst_case).notes == ()


def test_a_real_table_sets_each_coupling(shared_data):
    path = shared_data / "binder" / "fext_offsets_8x8_db.csv"
    h = model(length_m=1000, fext_offsets=str(path)).direct(np.array([1e6]))[0]
    expected = np.loadtxt(path, delimiter=",") - 45.95 * (1 - np.eye(8))
    assert_allclose(20 * np.log10(abs(h / h[0, 0])), expected, atol=0.005)


def test_a_table_must_cover_the_binder(worst_case):
    with pytest.raises(InputError, match=r"binder\.fext_offsets: .* covers 2 pairs"):
        model(length_m=800, **worst_case | {"pairs": 3})


LOOP = {"pair": 2, "sections": [{"length_m": 100}]}


@pytest.mark.parametrize(
    ("binder", "disturbers", "key"),
    [
        ({"bonded": 9}, [], "binder.bonded"),
        ({"bonded": [1, 9]}, [], "binder.bonded"),
        ({"bonded": [2, 2]}, [], "binder.bonded"),
        ({"length_m": None}, [], "binder.length_m"),
        ({"length_m": [800, 800]}, [], "binder.length_m"),
        ({"sections": [{"length_m": 5}]}, [], "binder.length_m"),
        ({"length_m": None, "sections": [TAP]}, [], "binder.sections"),
        ({"length_m": None, "sections": [{"length_m": 5, "cable": "x"}]}, [], "sections.0.cable"),
        ({"cable": "28awg"}, [], "binder.cable"),
        ({"loops": [LOOP | {"pair": 9}]}, [], "binder.loops.0.pair"),
        ({"loops": [LOOP, LOOP]}, [], "binder.loops.1.pair"),
        ({"loops": [LOOP | {"sections": [TAP]}]}, [], "binder.loops.0.sections"),
        ({"next_offsets": "absent.csv"}, [], "binder.next_offsets"),
        ({}, [{"pairs": [9]}], "disturbers.0.pairs"),
        ({}, [{"pairs": [4]}], "disturbers.0.pairs"),
        ({}, [{"pairs": [5, 5]}], "disturbers.0.pairs"),
        ({}, [{"pairs": [5]}, {"pairs": [5]}], "disturbers.1.pairs"),
        ({}, [{}, {}], "disturbers.1.pairs"),
        ({}, [{"start_m": 800}], "disturbers.0.start_m"),
        ({}, [{"start_m": 300, "end_m": 200}], "disturbers.0.start_m"),
        ({"bonded": 8}, [{"psd": "isdn"}], "disturbers.0.psd"),
    ],
)
def test_errors_name_the_key(binder, disturbers, key):
    with pytest.raises(InputError, match=re.escape(f"{key}: ")):
        model(*disturbers, **{"length_m": 800, "bonded": 4} | binder)

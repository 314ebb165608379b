import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import linksim
from linksim.channel.backoff import own_notes, own_rule
from linksim.channel.binder.responses import binder_responses
from linksim.channel.build import build_channel
from linksim.jobs.study import line_rates
from linksim.report.figures.tone_plots import psd
from linksim.units import watts_to_dbm

# Every sixteenth tone.
SMALL = {"dmt.fft_size": 512, "dmt.cyclic_prefix": 40, "dmt.tone_spacing_hz": 69e3}
OFF = {"power.backoff": "none", "disturbers.0.backoff": "none"}


def near_far(keys=()):
    return linksim.load_scenario("near-far", SMALL | {"run.engine": "tone"} | dict(keys))


def reference_dbm_hz(f_hz):
    root = np.sqrt(f_hz / 1e6)
    return np.where(f_hz < 6e6, -47.3 - 28.01 * root, -54 - 19.22 * root)


def test_each_line_sends_up_to_a_mask_of_its_own():
    keys = {"binder.bonded": [3, 4], "power.electrical_length_db": [2, 5], "power.mask": "none"}
    result = linksim.allocate(near_far(keys))
    f_hz = result.allocation.tones * 69e3
    sent = watts_to_dbm(np.einsum("kii->ki", result.allocation.phi).real / 69e3)
    mask = (reference_dbm_hz(f_hz) + 3.5)[:, None] + np.outer(np.sqrt(f_hz / 1e6), [2, 5])
    above = f_hz > 1e6
    assert (sent[above] <= mask[above] + 1e-6).all()
    np.testing.assert_allclose(np.median((sent - mask)[above], axis=0), 0, atol=0.01)
    assert sent[~above].min() > -50
    assert result.predicted.within_limits
    assert result.channel.electrical_length_db == (2, 5)


def test_disturbers_of_any_length_arrive_at_the_reference():
    lengths = [900, 900, 50, 100, 200, 300, 400, 500]
    scenario = near_far({"binder.length_m": lengths, "disturbers.0.psd": -30})
    f_hz = np.array([3.8e6, 5e6, 9e6, 11.9e6])
    (alien,) = binder_responses(scenario).aliens
    loops = binder_responses(linksim.load_scenario(scenario, {"binder.bonded": 8})).direct(f_hz)
    arriving = alien.psd_w_hz(f_hz) * np.abs(np.einsum("kii->ki", loops)[:, 2:]) ** 2
    under = reference_dbm_hz(f_hz)[:, None] + 3.5 - watts_to_dbm(arriving)
    # The least loss over √f is taken, and a real cable's is not quite constant.
    assert under.min() > -0.01
    assert under.max() < 2
    # Where the loop's length was judged, it arrives at the reference itself.
    assert under.min(axis=0).max() < 0.1
    assert np.ptp(watts_to_dbm(alien.psd_w_hz(f_hz)), axis=1).min() > 20


def test_a_files_electrical_length_is_its_least_loss_over_root_f():
    scenario = linksim.load_scenario(
        {"dmt": {"direction": "upstream"}, "power": {"backoff": "ansi-a"}}, SMALL
    )
    channel = build_channel(scenario, {"h": np.diag([0.1, 0.01])[None]})
    top = np.sqrt(scenario.dmt.grid.frequencies_hz.max() / 1e6)
    assert channel.electrical_length_db == pytest.approx([20 / top, 40 / top])
    assert any("ansi-a are unverified" in note for note in channel.notes)


def test_the_table_by_tone_marks_an_unverified_backoff():
    upstream = {"dmt": {"direction": "upstream"}, "binder": {"pairs": 1, "length_m": 600}}
    assert "unverified_backoff" not in linksim.allocate(upstream).to_frame()
    backed_off = linksim.allocate(upstream | {"power": {"backoff": "ansi-a"}})
    assert backed_off.to_frame().unverified_backoff.all()


def test_a_sparse_files_electrical_length_is_that_of_its_cable():
    f = np.linspace(1e4, 13e6, 4)
    link = linksim.load_scenario(
        {"dmt": {"direction": "upstream"}, "power": {"backoff": "etsi-a"}}, SMALL
    )
    channel = build_channel(link, {"f": f, "H": 10 ** -np.sqrt(f / 1e6)})
    assert channel.electrical_length_db == pytest.approx([20])


def test_a_files_electrical_length_does_not_depend_on_the_noise():
    modelled, f_hz = near_far({"binder.length_m": 1500}), np.arange(257) * 69e3
    arrays = {"f": f_hz, "H": binder_responses(modelled).direct(f_hz)}
    keys = {"dmt.direction": "upstream", "power.backoff": "etsi-a", "noise.awgn_dbm_hz": -120}
    channel = build_channel(linksim.load_scenario({}, SMALL | keys), arrays)
    assert channel.electrical_length_db == pytest.approx(
        build_channel(modelled).electrical_length_db
    )


@pytest.mark.filterwarnings("error")
def test_a_dead_line_does_not_back_off():
    scenario = linksim.load_scenario(
        {"dmt": {"direction": "upstream"}, "power": {"backoff": "etsi-a"}}, SMALL
    )
    result = linksim.allocate(scenario, channel={"h": np.diag([0.1, 0])[None]})
    assert result.channel.electrical_length_db[1] == 1000
    assert result.predicted.rate_loaded_bps > 0


@pytest.mark.parametrize(
    ("keys", "left_out"),
    [
        ({}, {}),
        # Tones 44 to 73, of which 55 is the first above 3.75 MHz.
        (
            {"dmt.bands_hz": [[3e6, 5.1e6]]},
            dict.fromkeys(["power", "disturbers.0"], "11 of the 30"),
        ),
        ({"dmt.bands_hz": [[3e6, 5.1e6]], "dmt.band_plan": "997"}, {}),
        # Its US3 lies above this profile's tones.
        ({"dmt.band_plan": "998ade30"}, {}),
    ],
)
def test_a_note_counts_the_tones_that_do_not_back_off(keys, left_out):
    notes = build_channel(near_far(keys)).notes
    found = (re.match(r"(.*)\.backoff leaves out (.*) tones", note) for note in notes)
    assert dict(each.groups() for each in found if each) == left_out


@pytest.mark.parametrize("key", OFF)
def test_a_back_off_beside_all_tones_plays_no_part(key):
    notes = binder_responses(link := near_far(OFF | {key: [[20e6, 30e6, 47, 28]]})).notes
    (note,) = [note for note in (*notes, *own_notes(link, ())) if "back" in note]
    assert note.startswith(f"{key} has no effect")


@pytest.mark.parametrize(("lengths", "warned"), [(900, True), ([24, 200], True), (45, False)])
def test_an_electrical_length_in_metres_is_pointed_out(lengths, warned):
    notes = build_channel(near_far({"power.electrical_length_db": lengths})).notes
    assert any("not metres" in note for note in notes) == warned


def test_where_bands_overlap_the_lowest_holds():
    rule = own_rule(near_far({"power.backoff": [[3e6, 5e6, 50, 0], [4e6, 6e6, 60, 0]]}))
    mask = rule.mask_w_hz(np.array([3.5e6, 4.5e6, 5.5e6]), [0])
    np.testing.assert_allclose(watts_to_dbm(mask[:, 0]), [-46.5, -56.5, -56.5])


def test_the_plot_shows_a_short_lines_whole_mask():
    ax = psd(linksim.allocate(near_far({"binder.bonded": [1, 3]})), ax=Figure().subplots())
    masks = [line.get_ydata() for line in ax.lines if line.get_gid() == "mask"]
    assert len(masks) == 2
    assert ax.get_ylim()[0] < np.nanmin(masks) < -97


def test_long_lines_gain_what_short_ones_give_up():
    def gain(bonded):
        on, off = (near_far({"binder.bonded": bonded} | keys) for keys in ({}, OFF))
        return line_rates(on, [{}])[0][0] / line_rates(off, [{}])[0][0]

    assert gain([3, 4]) < 0.8
    assert gain([1, 2]) > 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [{}, {"disturbers.0.synchronous": False}, {"link.knowledge": "trained", "link.scheme": "zf"}],
)
def test_a_backed_off_link_meets_its_prediction(keys):
    run = {"run.engine": "time", "run.symbols": 3000, "run.noise_boost_db": 6}
    # At this sample rate the usual share of prefix would leave the cable's tail in charge.
    run["dmt.cyclic_prefix"] = 200
    result = linksim.run(near_far({"binder.bonded": [1, 3]} | run | keys), workers=1)
    assert result.verdict == "agrees"
    assert result.predicted.within_limits


def test_downstream_only_the_near_end_crosstalk_backs_off():
    def noise(keys):
        return build_channel(near_far({"dmt.direction": "downstream"} | keys))

    idle = noise({})
    assert sum("backoff has no effect" in note for note in idle.notes) == 2
    np.testing.assert_array_equal(idle.noise_covariance(), noise(OFF).noise_covariance())
    near_end = {"dmt.direction": "downstream", "disturbers.0.coupling": "next"}
    on, off = (binder_responses(near_far(near_end | keys)).aliens[0] for keys in ({}, OFF))
    assert (on.psd_w_hz(np.array([4e6])) < 0.01 * off.psd_w_hz(np.array([4e6]))).all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"power.backoff": "etsi"}, "power.backoff: unknown set"),
        (
            {"disturbers.0.backoff": [[3.75, 5.2, 47, 20]]},
            "disturbers.0.backoff.0: the edges are in Hz",
        ),
        (
            {"power.backoff": [[3.75e6, 5.2e6, 47.3, 28], [25e3, 138e3, 60, 20]]},
            r"power.backoff.1: .* ends at 138000 Hz\. .*leave US0 out",
        ),
        ({"power.backoff": [[5e6, 4e6, 47, 20]]}, "low first"),
        ({"power.electrical_length_db": [1]}, "1 entries for 2 lines"),
        ({"dmt.band_plan": "gfast-106"}, "US1 and US2"),
    ],
)
def test_bad_parameters_are_refused(keys, words):
    with pytest.raises(linksim.InputError, match=words):
        linksim.allocate(near_far(keys))

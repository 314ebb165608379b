"""Every note of a result is a string with a code, however the result came about."""

import copy
import json
import pickle
from dataclasses import replace
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import linksim
from linksim._note import Note
from linksim.modem.dump import Reported
from linksim.report.layout import layout
from linksim.results.line import OnlyReported
from linksim.results.summary import with_notes

RELEASED = Path(__file__).resolve().parents[1] / "released" / "format-1-modems"
ADDED = Note("It is hot.", "hot", warning=True), Note("It is dry.", "dry")
EXPECTED = [("It is hot.", "hot", True), ("It is dry.", "dry", False)]


def described(notes):
    return [(str(note), note.code, note.warning) for note in notes]


def annotated(summary):
    return with_notes(replace(summary, notes=(), warnings=()), *ADDED)


def through_json(document):
    return type(document).from_dict(json.loads(document.to_json()), "a test")


@pytest.fixture(scope="module")
def margin():
    return annotated(linksim.load_result(RELEASED / "margin"))


@pytest.mark.parametrize(
    "again",
    [
        through_json,
        copy.copy,
        copy.deepcopy,
        lambda result: pickle.loads(pickle.dumps(result)),
        lambda result: replace(result, verdict=None),
    ],
)
def test_codes_and_flags_survive(margin, again):
    assert described(again(margin).notes) == EXPECTED
    assert described(again(margin).warnings) == EXPECTED[:1]


def test_a_saved_run_has_its_codes_again(tmp_path):
    for arrays in (RELEASED / "count").glob("*.npz"):
        (tmp_path / arrays.name).write_bytes(arrays.read_bytes())
    result = annotated(linksim.load_result(RELEASED / "count"))
    (tmp_path / "result.json").write_text(result.to_json())
    assert described(linksim.load_result(tmp_path).notes) == EXPECTED


def test_the_record_has_plain_text_and_a_list_of_codes(margin):
    record = margin.to_dict()
    assert (record["format"], record["note_codes"]) == (1, ["hot", "dry"])
    assert (record["notes"], record["warnings"]) == (list(ADDED), ["It is hot."])
    assert {type(text) for text in record["notes"] + record["warnings"]} == {str}


def test_a_sweeps_points_keep_their_codes():
    sweep = linksim.load_result(RELEASED / "sweep")
    again = through_json(replace(sweep, points=tuple(map(annotated, sweep.points))))
    assert [described(point.notes) for point in again.points] == [EXPECTED] * 2
    assert [described(point.warnings) for point in again.points] == [EXPECTED[:1]] * 2


def test_a_lines_entries_keep_their_codes():
    report = linksim.load_result(RELEASED / "line")
    upstream = OnlyReported(reported=Reported(), notes=(ADDED[1], "Plain."))
    downstream = annotated(report.lines[0].downstream)
    line = replace(report.lines[0], downstream=downstream, upstream=upstream)
    (again,) = through_json(replace(report, lines=(line,))).lines
    assert described(again.downstream.notes) == EXPECTED
    assert described(again.upstream.notes) == [EXPECTED[1], ("Plain.", "other", False)]


def test_plain_strings_become_notes(margin):
    assert described(margin.warned("Plain.").warnings) == [("Plain.", "other", True), EXPECTED[0]]
    built = replace(margin, notes=["One.", "Two."], warnings=["Two."])
    assert described(built.notes) == [("One.", "other", False), ("Two.", "other", True)]
    assert described(built.warnings) == [("Two.", "other", True)]


def test_a_warning_among_the_notes_is_among_the_warnings(margin):
    assert described(replace(margin, notes=ADDED, warnings=()).warnings) == EXPECTED[:1]


def test_a_note_that_is_made_a_warning_keeps_its_code(margin):
    assert described(margin.warned(Note("Wet.", "wet")).warnings)[0] == ("Wet.", "wet", True)


@pytest.mark.parametrize(
    "damage", [{"note_codes": ["hot"]}, {"note_codes": None}, {"notes": [1, 2]}, {"warnings": [1]}]
)
def test_damaged_notes_are_refused(margin, damage):
    with pytest.raises(linksim.InputError, match="not a whole result"):
        linksim.Margin.from_dict(margin.to_dict() | damage, "a test")


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("The back-off parameters etsi-a are unverified.", "unverified-backoff"),
        (
            "disturbers.0 backs off for lengths estimated by an unverified rule.",
            "unverified-backoff",
        ),
        ("The lines back off for electrical lengths of 10.6, 13.2 dB, as given.", "other"),
        ("power.mask = vdsl2 is unverified against its Recommendation.", "other"),
        ("With an unseen burst of the predicted size, the margin may be as low as", "unseen-burst"),
        ("The SINR check failed: the error power at the slicer is high.", "check-failed"),
        ("At +3.00 dB: The BER check failed after decoding: it is high.", "check-failed"),
    ],
)
def test_notes_saved_without_codes_get_those_that_linksim_acts_on(margin, text, code):
    record = margin.to_dict() | {"notes": [text], "warnings": [text]}
    del record["note_codes"]
    opened = linksim.Margin.from_dict(record, "a test")
    assert described(opened.notes) == described(opened.warnings) == [(text, code, True)]


def released(name):
    return json.loads((RELEASED / name / "result.json").read_text())


def test_a_released_margin_keeps_its_caution():
    def cautions(record):
        ax = Figure().subplots()
        linksim.plots.margin_search(linksim.Margin.from_dict(record, "a test"), ax=ax)
        return [text.get_text() for text in ax.texts]

    burst = (
        "Errors may come in bursts too rare for some probes, so the margin's interval may be too "
        "narrow. With an unseen burst of the predicted size, the margin may be as low as 1.00 dB."
    )
    assert cautions(released("margin")) == []
    (caution,) = cautions(released("margin") | {"notes": [burst], "warnings": [burst]})
    assert "margin lower" in caution


def test_a_released_sweep_keeps_its_reasons():
    record, reason = released("sweep"), "The BER check failed: it is high."
    point = record["points"][1]
    point.update(verdict="disagrees", notes=[reason, *point["notes"]], warnings=[reason])
    details = layout(linksim.Sweep.from_dict(record, "a test")).details
    assert [row for row in details if reason in row[1]] == [
        ("Disagrees", f"run.noise_boost_db = 7: {reason}")
    ]


def test_a_saved_code_counts_and_not_the_wording(margin):
    note = Note("The back-off parameters etsi-a are unverified.")
    assert through_json(with_notes(margin, note)).notes[-1].code == "other"

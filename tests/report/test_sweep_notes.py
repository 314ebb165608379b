from types import SimpleNamespace

from linksim._note import Note
from linksim.report.sweep_notes import disagreements, sweep_notes


def point(notes, **vary):
    return SimpleNamespace(vary=vary, notes=tuple(map(Note.of, notes)))


def rows(*notes, of=sweep_notes):
    points = [point(some, k=k) for k, some in enumerate(notes)]
    return [words for _, words in of(SimpleNamespace(points=points))]


def test_notes_that_differ_in_figures_stand_as_one_behind_those_of_all():
    figures = "1.0e-03", "-2", "1,200", "0.5", "3e+04", "7"
    assert rows(*((f"It is {each}.", "Always.") for each in figures)) == [
        "Always.",
        "At k = 0 | 1 | 2 | 3 | 4 | 5: It is [1.0e-03 | -2 | 1,200 | 0.5 | 3e+04 | 7].",
    ]


def test_of_many_points_the_range_is_shown():
    notes = [(f"Under 3 dB, {n * 7 % 20 * 100:,} taps.",) for n in range(20)]
    assert rows(*notes, ()) == ["At 20 of 21 points, by k: Under 3 dB, [0 to 1,900] taps."]


def test_a_point_may_have_two_notes_of_a_kind():
    assert rows(("Line 1.", "Line 2."), ("Line 3.",)) == [
        "At k = 0 | 1: Line [1 | 3].",
        "At k = 0: Line 2.",
    ]


def test_only_the_keys_that_a_note_depends_on_are_named():
    def notes(a, b):
        found = [f"By b, {b + 1}."]
        if a:
            found.append("By a.")
        if a == b:
            found.append("By both.")
        return found

    points = [point(notes(a, b), a=a, b=b) for a in (0, 1) for b in (0, 1)]
    assert [words for _, words in sweep_notes(SimpleNamespace(points=points))] == [
        "At b = 0 | 1: By b, [1 | 2].",
        "At a, b = 0, 0 | 1, 1: By both.",
        "At a = 1: By a.",
    ]


def test_names_with_digits_are_not_figures():
    notes = [f"{name} is unverified." for name in ("17a", "30a", "997", "998e17")]
    assert rows(*((note,) for note in notes)) == [f"At k = {k}: {n}" for k, n in enumerate(notes)]


def test_the_reasons_of_a_disagreement_are_left_to_its_own_row():
    first, other = Note("First.", "check-failed"), Note("Other.", "check-failed")
    notes = ("Second.", first), (first, other), ()
    assert rows(*notes) == ["At k = 0: Second."]
    assert rows(*notes[:2]) == ["At k = 0: Second."]
    assert rows(*notes, of=disagreements) == ["k = 0: First.", "k = 1: First. Other."]

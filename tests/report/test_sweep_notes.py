from types import SimpleNamespace

from linksim.report.sweep_notes import sweep_notes


def rows(*notes, verdict="agrees"):
    points = [
        SimpleNamespace(vary={"k": k}, notes=some, verdict=verdict, verdict_basis="ber")
        for k, some in enumerate(notes)
    ]
    return [words for _, words in sweep_notes(SimpleNamespace(points=points))]


def test_notes_that_differ_in_figures_stand_as_one_behind_those_of_all():
    figures = "1.0e-03", "-2", "1,200", "0.5", "3e+04", "7"
    assert rows(*((f"It is {each}.", "Always.") for each in figures)) == [
        "Always.",
        "At k = 0: It is 1.0e-03. With other figures at k = 1; k = 2; k = 3; 2 more.",
    ]


def test_names_with_digits_are_not_figures():
    notes = [f"{name} is unverified." for name in ("17a", "30a", "997", "998e17")]
    assert rows(*((note,) for note in notes)) == [f"At k = {k}: {n}" for k, n in enumerate(notes)]


def test_only_the_first_reason_of_a_disagreement_is_left_to_its_own_row():
    assert rows(("First.", "Second."), ("Other.",), verdict="disagrees") == ["At k = 0: Second."]

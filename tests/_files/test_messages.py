import pytest

from linksim._files.messages import count_of, errors_about, quoted
from linksim.errors import InputError


def test_an_input_error_gains_its_subject_and_no_other_error_does():
    with pytest.raises(InputError, match=r"^a: b: bad$"), errors_about("a"), errors_about("b"):
        raise InputError("bad")
    with pytest.raises(ValueError, match=r"^bad$"), errors_about("key"):
        raise ValueError("bad")


def test_only_the_first_names_are_quoted():
    assert (quoted([]), quoted(["a", 2])) == ("nothing", "'a', 2")
    assert quoted(range(100)).endswith("18, 19")


def test_nouns_agree_with_their_count():
    assert [count_of(n, "tap") for n in (0, 1, 2000)] == ["0 taps", "1 tap", "2,000 taps"]

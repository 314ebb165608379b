"""Pieces that the messages and notes about a user's input share."""

import contextlib
from collections.abc import Iterator, Sequence

from linksim.errors import InputError

_MAX_NAMES = 20


@contextlib.contextmanager
def errors_about(subject: object) -> Iterator[None]:
    """Puts `subject`, a file or a key, in front of the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


def quoted(names: Sequence[object]) -> str:
    """The first few names, in quotes and with commas between them."""
    return ", ".join(map(repr, names[:_MAX_NAMES])) or "nothing"


def count_of(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"

"""A sentence for people, with a code for programs."""

from typing import Self


class Note(str):
    """One entry of a result's `notes`. Programs read its `code`, and never its wording."""

    code: str
    """Names the kind of note, as "mask-exceeded" does."""
    warning: bool
    """Whether it bears on the verdict, or on whether the loading works."""

    def __new__(cls, text: str, code: str = "other", warning: bool = False) -> Self:
        note = super().__new__(cls, text)
        note.code = code
        note.warning = warning
        return note

"""A sentence for people, with a code for programs."""

from typing import Self

from pydantic_core import CoreSchema, core_schema


class Note(str):
    """One entry of a result's `notes`. Programs read its `code`, and never its wording.

    It is a string in every other way, and equals any string of the same text.
    """

    code: str
    """Names the kind of note, as "mask-exceeded" does. It stays the same between releases."""
    warning: bool
    """Whether it bears on the verdict, or on whether the loading works."""

    def __new__(cls, text: str, code: str = "other", warning: bool = False) -> Self:
        note = super().__new__(cls, text)
        note.code = code
        note.warning = warning
        return note

    @classmethod
    def of(cls, text: str, warning: bool = False, code: str = "other") -> Self:
        """Any string as a note. A note keeps its own code, and a warning stays one."""
        if isinstance(text, Note):
            return cls(text, text.code, text.warning or warning)
        return cls(text, code, warning)

    def prefixed(self, subject: str) -> "Note":
        """The same note, behind the file or the key that it is about."""
        return Note(f"{subject}: {self}", self.code, self.warning)

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> CoreSchema:
        # Pydantic's own schema for text would drop the code.
        text = core_schema.is_instance_schema(str)
        return core_schema.no_info_after_validator_function(cls.of, text)

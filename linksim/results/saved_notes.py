"""Notes in `result.json`: their texts in `notes`, and beside them their `note_codes`."""

import re
from collections.abc import Sequence
from typing import Any

from pydantic import TypeAdapter

from linksim._note import Note

# The keys under which a sweep or a line holds further records with notes.
_NESTED = ("points", "lines", "downstream", "upstream")
_TEXTS = TypeAdapter(list[str])
# Early releases saved no codes. These are their wordings of the notes that linksim itself acts on.
_RELEASED_WORDING = {
    "unverified-backoff": r"\bbacks?[ -]off\b.* unverified",
    "unseen-burst": r"With an unseen burst",
    "check-failed": r"The \w+ check failed",
}


def saved_notes(notes: Sequence[Note]) -> dict[str, list[str]]:
    return {"notes": [str(note) for note in notes], "note_codes": [note.code for note in notes]}


def with_restored_notes(saved: Any) -> Any:
    """A copy of a saved record, or of a list of them, in which every note has its code again."""
    if isinstance(saved, list):
        return [with_restored_notes(each) for each in saved]
    if not isinstance(saved, dict):
        return saved
    record = saved | {key: with_restored_notes(saved[key]) for key in _NESTED if key in saved}
    if "notes" in saved:
        texts = _TEXTS.validate_python(saved["notes"])
        codes = _TEXTS.validate_python(saved.get("note_codes", map(_released_code, texts)))
        if len(codes) != len(texts):
            raise ValueError(f"it has {len(codes)} note_codes for {len(texts)} notes")
        record["notes"] = list(map(Note, texts, codes))
    return record


def _released_code(text: str) -> str:
    found = (code for code, wording in _RELEASED_WORDING.items() if re.search(wording, text))
    return next(found, "other")

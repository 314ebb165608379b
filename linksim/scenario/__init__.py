"""Validated, frozen descriptions of a study."""

"""Writes docs/reference/keys.md from the scenario's models and their docstrings."""

import ast
import inspect
import json
from itertools import pairwise
from pathlib import Path
from typing import Literal, get_args, get_origin

from linksim.scenario.loader import FROM_PROFILE
from linksim.scenario.messages import sections_in
from linksim.scenario.model import Scenario
from linksim.transceiver.schemes.registry import SCHEMES

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference" / "keys.md"
OPENING = """<!-- Written by tools/scenario_keys.py: edit the models' docstrings, not this page. -->
# Scenario keys

This page lists every key of a [scenario](commands.md#scenarios). `--set section.key=value`
changes one. A number
indexes a list from 0: `disturbers.0.start_m=200`. [Schemes](../methods/allocation.md#schemes), and
[profiles, masks and cables](standards.md), have pages of their own.
"""


def descriptions(model):
    body = ast.parse(inspect.getsource(model)).body[0].body
    return {
        field.target.id: " ".join(text.value.value.split())
        for field, text in pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def default(key, field):
    section, _, name = key.rpartition(".")
    if name in FROM_PROFILE.get(section, ()):
        return "the profile's"
    if field.is_required():
        return "required"
    return "" if field.default in (None, (), "") else f"`{json.dumps(field.default)}`"


def choices(key, field):
    names = get_args(field.annotation)
    if get_origin(field.annotation) is not Literal:
        # An optional choice is a union with None.
        optional = len(names) == 2 and names[1] is type(None) and get_origin(names[0]) is Literal
        names = get_args(names[0]) if optional else ()
    names = SCHEMES if key == "link.scheme" else names
    return " One of " + ", ".join(f'`"{name}"`' for name in names) + "." if names else ""


def tables(model, prefix=""):
    texts, rows, inner = descriptions(model), [], []
    for name, field in model.model_fields.items():
        key, section = prefix + name, next(sections_in(field.annotation), None)
        if section and name not in texts:
            many = "tuple" in str(field.annotation)
            heading = f"[[{key}]]" if many else f"[{key}]"
            inner.append(f"\n## `{heading}`\n\n{' '.join(section.__doc__.split())}\n")
            inner.append(tables(section, f"{key}."))
        else:
            rows.append(
                f"| `{name}` | {default(key, field)} | {texts[name]}{choices(key, field)} |\n"
            )
    return "".join(["\n| key | default | meaning |\n|---|---|---|\n", *rows, *inner])


def page():
    return OPENING + tables(Scenario)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

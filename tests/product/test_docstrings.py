"""Every public callable names its arguments and its result, and has an example that runs.

The form is that of `linksim.allocation.solve`: `Args:`, `Returns:`, `References:` and `Examples:`,
and `Attributes:` for a record. An example imports all that it uses.
"""

import dataclasses
import doctest
import inspect
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path

import pytest
from matplotlib import pyplot

PREDICTION = ("error_rate", "modulo", "propagation", "slicer_events", "outer_errors")
MODULES = (
    "linksim",
    *(f"linksim.{name}" for name in ("blocks", "allocation", "plots", "standards")),
    *(f"linksim.prediction.{name}" for name in PREDICTION),
)
PAGES = Path(__file__).resolve().parents[2] / "docs" / "reference" / "api"


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("linksim")


def members(cls):
    """Its public methods and properties, inherited ones too, as plain functions."""
    for owner in filter(is_ours, cls.__mro__):
        for name, member in vars(owner).items():
            if isinstance(member, property | cached_property):
                function, called = getattr(member, "fget", None) or member.func, False
            else:
                function, called = getattr(member, "__func__", member), True
            if name[0] != "_" and inspect.isfunction(function) and is_ours(function):
                yield f"{owner.__name__}.{name}", function, called


EXPORTS = {
    f"{module}.{name}": thing
    for module in MODULES
    for name in import_module(module).__all__
    if is_ours(thing := getattr(import_module(module), name))
}
MEMBERS = [each for cls in EXPORTS.values() if inspect.isclass(cls) for each in members(cls)]
CALLABLES = EXPORTS | {name: function for name, function, called in MEMBERS if called}
PROPERTIES = {name: function for name, function, called in MEMBERS if not called}
WITH_EXAMPLES = {
    name: thing
    for name, thing in (CALLABLES | {name: import_module(name) for name in MODULES}).items()
    if ">>>" in (thing.__doc__ or "")
}


def section(thing, title):
    text = inspect.cleandoc(thing.__doc__ or "")
    found = re.search(rf"^{title}:\n((?: .*\n|\n)+)", text + "\n", re.MULTILINE)
    return found[1] if found else ""


def named(thing, title):
    return set(re.findall(r"^    \**(\w+): \S", section(thing, title), re.MULTILINE))


def arguments(thing):
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return set()
    return set(inspect.signature(thing).parameters) - {"self", "cls"}


def unnamed(thing):
    """The arguments, or the fields of a record, that its docstrings leave out."""
    wanted = arguments(thing) - named(thing, "Args")
    if dataclasses.is_dataclass(thing) or hasattr(thing, "model_fields"):
        for owner in filter(is_ours, thing.__mro__):
            under_field = re.findall(r'^    (\w+): .*\n    """', inspect.getsource(owner), re.M)
            wanted -= named(owner, "Attributes") | set(under_field)
    return sorted(wanted)


def faults(thing):
    if missing := unnamed(thing):
        yield f"does not name {', '.join(missing)}"
    if strangers := named(thing, "Args") - arguments(thing):
        yield f"names {', '.join(sorted(strangers))}, which it does not take"
    returns = inspect.isfunction(thing) and thing.__annotations__["return"] not in (None, "None")
    if returns and not section(thing, "Returns"):
        yield "has no Returns:"
    results = re.findall(r"^    \S", section(thing, "Returns"), re.MULTILINE)
    if len(results) > max(len(named(thing, "Returns")), 1):
        yield "must indent the further lines of a result, or the site takes each for another"
    examples = doctest.DocTestParser().get_examples(section(thing, "Examples"))
    if not examples:
        yield "has no Examples:"
    elif not any(example.want or "plots." in example.source for example in examples):
        yield "has an example that shows nothing"


def test_every_public_callable_names_its_arguments_and_has_an_example():
    assert {"linksim.run", "Qam.map", "Document.to_json"} < set(CALLABLES)
    found = [f"{name} {fault}" for name, thing in CALLABLES.items() for fault in faults(thing)]
    found += [f"{name} has no docstring" for name, each in PROPERTIES.items() if not each.__doc__]
    assert not found, "\n".join(found)


def test_a_poor_docstring_is_caught():
    def gain(volts: float, db: float) -> float:
        """Amplify.

        Args:
            volts: The input.
            decibels: The gain.
        """

    assert list(faults(gain)) == [
        "does not name db",
        "names decibels, which it does not take",
        "has no Returns:",
        "has no Examples:",
    ]


def test_the_api_pages_hold_every_export():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES.glob("*.md"))
    shown = set(re.findall(r"^::: (\S+)", text, re.MULTILINE))
    assert [name for name in EXPORTS if not shown & {name, name.rpartition(".")[0]}] == []


def case(name):
    slow = re.search(r">>> .*(margin|paper_figure)\(|out=folder", WITH_EXAMPLES[name].__doc__)
    return pytest.param(name, marks=[pytest.mark.slow] if slow else [])


@pytest.mark.parametrize("name", [*map(case, WITH_EXAMPLES)])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.close("all")
    text, report = WITH_EXAMPLES[name].__doc__, []
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    try:
        outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
        drawn = any(ax.has_data() for n in pyplot.get_fignums() for ax in pyplot.figure(n).axes)
    finally:
        pyplot.close("all")
    assert outcome.attempted and not outcome.failed, "".join(report)
    assert drawn or not name.startswith("linksim.plots.")

"""What a folder's results are of, and which files they come from and go to."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from linksim._version import __version__
from linksim.output.identity import identity
from linksim.results.document import FORMAT
from linksim.scenario.model import Scenario


@dataclass(frozen=True)
class Job:
    command: str
    scenario: Scenario
    inputs: Mapping[str, str]
    options: Mapping[str, Any] = field(default_factory=dict)
    functions: Mapping[str, str] = field(default_factory=dict)
    """As in its results."""
    files: Mapping[str, bytes] = field(default_factory=dict)
    """Inputs that it saves before any result, by name."""
    unresumable: str | None = None
    """Why it cannot tell whether earlier results are its own, if so."""
    reads: Mapping[Path, str] = field(default_factory=dict)
    """The user's files, and what each is to the job."""
    writes: Collection[str] = ()
    """The names of its results. Those in a part's folder are written "part/name"."""

    def header(self) -> dict[str, Any]:
        """The fields that every `Document` has."""
        return {
            "scenario": self.scenario,
            "inputs": dict(self.inputs),
            "functions": dict(self.functions),
        }

    def identity(self) -> dict[str, Any]:
        return {"the command": self.command, **self.options, **identity(self.scenario, self.inputs)}

    def parts(self) -> list[str]:
        return sorted({name.partition("/")[0] for name in self.writes if "/" in name})

    def record(self) -> dict[str, Any]:
        """For its manifest."""
        return {
            "format": FORMAT,
            "version": __version__,
            "command": self.command,
            "scenario": self.scenario.model_dump(mode="json"),
            "inputs": dict(self.inputs),
            "options": dict(self.options),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Job":
        # Through the model, so that keys added since then take their defaults.
        scenario = Scenario.model_validate(record["scenario"])
        return cls(record["command"], scenario, record["inputs"], record["options"])

"""The scenario and channel that go into a simulated direction's folder."""

from pathlib import Path

from linksim._files.atomic import replacing, write_text
from linksim.errors import InputError
from linksim.modem.equivalent import CHANNEL_FILE
from linksim.output.records import RESULT_FILE, read_record
from linksim.results.run import Summary
from linksim.scenario.loader import to_toml
from linksim.scenario.model import Scenario

_SCENARIO_FILE = "scenario.toml"


def with_channel(scenario: Scenario, file: str | Path = CHANNEL_FILE) -> Scenario:
    """By default, with a channel that lies beside the scenario's own file."""
    channel = scenario.channel.model_copy(update={"file": str(file)})
    moved = scenario.model_copy(update={"channel": channel})
    # What was given names the old file, and later overrides would start from it.
    moved._given = None
    return moved


def begun_by_counting(folder: Path) -> bool:
    """Whether `folder` holds a job that counts its errors, and can go on only in that way."""
    try:
        return bool(
            read_record(folder / "manifest.json")["scenario"]["run"]["estimator"] == "count"
        )
    except (InputError, KeyError, TypeError):
        return False


def edited_file(place: Path, scenario: Scenario, channel: bytes) -> str | None:
    """The name of a file in `place` that is neither what would be written nor what last was."""
    scenarios = [scenario]
    if (saved := place / RESULT_FILE).exists():
        scenarios.append(Summary.from_dict(read_record(saved), saved).scenario)
    ours = {_SCENARIO_FILE: [_toml(each).encode() for each in scenarios], CHANNEL_FILE: [channel]}
    for name, contents in ours.items():
        try:
            if (place / name).exists() and (place / name).read_bytes() not in contents:
                return name
        except OSError:
            return name
    return None


def save_channel(place: Path, channel: bytes) -> Path:
    try:
        place.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {place}: {error.strerror}") from None
    with replacing(place / CHANNEL_FILE) as file:
        file.write(channel)
    return (place / CHANNEL_FILE).absolute()


def save_scenario(place: Path, scenario: Scenario) -> None:
    write_text(place / _SCENARIO_FILE, _toml(scenario))


def _toml(scenario: Scenario) -> str:
    return to_toml(with_channel(scenario))

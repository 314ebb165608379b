"""The scenario that goes into a simulated direction's folder."""

from pathlib import Path

from linksim.errors import InputError
from linksim.modem.equivalent import CHANNEL_FILE
from linksim.output.records import MANIFEST_FILE, read_record
from linksim.scenario.model import Scenario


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
        return bool(read_record(folder / MANIFEST_FILE)["scenario"]["run"]["estimator"] == "count")
    except (InputError, KeyError, TypeError):
        return False

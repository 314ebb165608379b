"""A real modem's dump: each direction that has an SNR is run as by `run`."""

import hashlib
import json
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from linksim._arrays import Array
from linksim._files.atomic import replacing
from linksim._note import Note
from linksim.errors import InputError
from linksim.jobs.compatibility import importance_objection
from linksim.jobs.run import run
from linksim.jobs.scenarios import load_scenario
from linksim.modem.dump import DIRECTIONS, Dump, Reported
from linksim.modem.equivalent import CHANNEL_FILE, Equivalent, equivalent
from linksim.modem.formats import read_dumps
from linksim.modem.overhead import overhead
from linksim.output.folder import SCENARIO_FILE, Folder, Out, open_folder
from linksim.output.job import Job
from linksim.output.records import MANIFEST_FILE, RESULT_FILE, read_record
from linksim.output.result_files import PAGE_FILE, check_savable, run_files, save_report
from linksim.readers.plausibility import IMPLAUSIBLE_CHANNEL
from linksim.results.line import Line, LineReport, OnlyReported, Simulated, Spectrum
from linksim.results.run import Result
from linksim.scenario.loader import files_read, to_toml
from linksim.scenario.model import Scenario
from linksim.scenario.overrides import plain

_File = str | PathLike[str]

_FIXED = {
    "dmt": "the dump fixes the tones",
    "channel": "the dump fixes the channel",
    "binder": "the dump fixes the channel",
    "disturbers": "the measured SNR holds all the noise (run.noise_boost_db raises it)",
    "noise": "the measured SNR holds all the noise (run.noise_boost_db raises it)",
    "power": "the measured SNR is true only of the PSD that the modem sent",
}
_NO_SNR = Note("The dump has no SNR for this direction, so nothing is simulated.", "no-snr")


@dataclass(frozen=True, eq=False)
class _Case:
    """One direction to simulate."""

    number: int
    direction: str
    dump: Dump
    model: Equivalent
    scenario: Scenario

    @property
    def folder(self) -> str:
        return f"line{self.number}-{self.direction}"


def line(
    files: _File | Iterable[_File],
    overrides: Mapping[str, Any] | None = None,
    *,
    out: Out = None,
    overwrite: bool = False,
    workers: int | None = None,
) -> LineReport:
    """Load bits from a modem's measured SNR, simulate, and compare with what the modem reports.

    An SNR is true only of the PSD at which it was measured, so no power moves between tones:

        bits = ⌊log2(1 + SNR / Γ)⌋

    The BER is estimated by importance sampling, unless the overrides choose an estimator, raise the
    noise or rule that out.

    Args:
        files: Broadcom, Lantiq or OpenWrt captures of one line, or FRITZ!Box spectra, TR-181 JSON
            or CSV tables of any number. Their content decides the format.
        overrides: As for `load_scenario`, less the keys that the dump fixes.
        out: A folder for the report, and for each direction's scenario and files.
        overwrite: Whether other results in `out` may be replaced, as for `allocate`.
        workers: How many threads; by default one per core.

    Returns:
        For each line and direction, linksim's figures beside the modem's.

    Examples:
        At a gap of 10.8 dB, an SNR of 40 dB is worth 9 bits: 100 tones carry 3.6 Mbit/s.

        >>> import linksim, numpy as np, pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     dump, rows = pathlib.Path(folder, "snr.csv"), [(k, 40) for k in range(100, 200)]
        ...     np.savetxt(dump, rows, "%d", ",", header="tone,snr", comments="")
        ...     report = linksim.line(dump, {"run.symbols": 20})
        >>> report.lines[0].downstream.predicted.rate_loaded_bps
        3600000.0
    """
    paths = [Path(file) for file in ([files] if isinstance(files, str | PathLike) else files)]
    _refuse_fixed(overrides or {})
    dumps = read_dumps(paths)
    counted = out is not None and not overwrite and _begun_by_counting(Path(out))
    cases = [
        _case(number, direction, dump, overrides or {}, counted)
        for number, dump in enumerate(dumps, 1)
        for direction in DIRECTIONS
        if dump.tones(direction).size
    ]
    scenario = cases[0].scenario
    check_savable(scenario, out)
    inputs = {f"dump {number}": _digest(dump) for number, dump in enumerate(dumps, 1)}

    with open_folder(out, _job(cases, inputs, paths), overwrite) as folder:
        entries, spectra = {}, []
        for case in cases:
            result = _run(case, folder, workers)
            entries[case.number, case.direction] = _entry(case, result, saved=folder is not None)
            spectra.append(_spectrum(case, result))
        lines = tuple(_line(number, dump, entries) for number, dump in enumerate(dumps, 1))
        report = LineReport(scenario=scenario, inputs=inputs, lines=lines, spectra=tuple(spectra))
        if folder:
            save_report(report, folder, _command(paths, overrides or {}))
            folder.write(RESULT_FILE, report.to_json() + "\n")
    return report


def _refuse_fixed(overrides: Mapping[str, Any]) -> None:
    for key in overrides:
        if key != "dmt.time_share" and (reason := _FIXED.get(key.split(".")[0])):
            raise InputError(
                f"{key}: cannot be set on a modem's line: {reason}. To change it all the same, "
                "write the line out with --out and `linksim run` its scenario.toml"
            )


def _case(
    number: int, direction: str, dump: Dump, overrides: Mapping[str, Any], counted: bool
) -> _Case:
    model = equivalent(dump, direction)
    scenario = load_scenario(model.tables, overrides)
    # At its design point a link errs too rarely to count.
    chosen = counted or "estimator" in scenario.run.model_fields_set
    if not (chosen or scenario.run.noise_boost_db > 0 or importance_objection(scenario)):
        scenario = load_scenario(model.tables, {**overrides, "run.estimator": "importance"})
    return _Case(number, direction, dump, model, _with_channel(scenario))


def _digest(dump: Dump) -> str:
    """Of what was read, so that neither the files' order nor their encoding matters."""
    digest = hashlib.sha256(repr((dump.tone_spacing_hz, dump.reported)).encode())
    for name, values in sorted((dump.tables | dump.bands).items()):
        digest.update(name.encode() + np.nan_to_num(values, nan=np.inf).tobytes())
    return digest.hexdigest()


def _job(cases: list[_Case], inputs: Mapping[str, str], dumps: list[Path]) -> Job:
    reads = dict.fromkeys(dumps, "a modem's dump")
    files, writes = {}, [PAGE_FILE, RESULT_FILE]
    for case in cases:
        files[f"{case.folder}/{CHANNEL_FILE}"] = case.model.channel
        writes += [f"{case.folder}/{name}" for name in (*run_files(case.scenario), SCENARIO_FILE)]
        # Its channel is not the user's, but one of `files`.
        named = files_read(case.scenario)
        reads |= {path: key for path, key in named.items() if key != "channel.file"}
    return Job("line", cases[0].scenario, inputs, files=files, reads=reads, writes=writes)


def _run(case: _Case, folder: Folder | None, workers: int | None) -> Result:
    if folder is None:
        with TemporaryDirectory() as scratch:
            with replacing(channel := Path(scratch, CHANNEL_FILE)) as file:
                file.write(case.model.channel)
            result = run(_with_channel(case.scenario, channel), workers=workers)
        return replace(result, scenario=case.scenario)
    place = folder.part(case.folder)
    channel = Path(place, CHANNEL_FILE).absolute()
    result = run(_with_channel(case.scenario, channel), out=place, workers=workers)
    folder.write(f"{case.folder}/{SCENARIO_FILE}", to_toml(case.scenario))
    return result


def _entry(case: _Case, result: Result, saved: bool) -> Simulated:
    bits = result.allocation.bits
    theirs = np.nan_to_num(case.dump.table("Bits", case.direction)).round().astype(int)
    # A link that is simulated with a code has a net rate of its own.
    assumed = {} if result.predicted.coding else {"rate_net_bps": _net(bits, case, result)}
    predicted = result.predicted.model_copy(update=assumed)
    read = (Note.of(note, code="dump-assumption") for note in case.dump.notes)
    # linksim made the channel file, so the user cannot have mistaken its units.
    of_run = (note for note in result.notes if note.code != IMPLAUSIBLE_CHANNEL)
    notes = (*read, *case.model.notes, *of_run)
    return Simulated.of(
        replace(result, predicted=predicted, notes=notes),
        reported=case.dump.figures(case.direction),
        overhead=overhead(bits, case.dump.mode) if assumed else None,
        folder=case.folder if saved else None,
        table_rate_bps=_net(theirs, case, result) if theirs.any() else None,
    )


def _net(bits: Array, case: _Case, result: Result) -> float:
    cost = overhead(bits, case.dump.mode)
    return cost.net_rate_bps(int(bits.sum()), result.channel.symbol_rate_hz)


def _line(number: int, dump: Dump, entries: Mapping[tuple[int, str], Simulated]) -> Line:
    down, up = (entries.get((number, way)) or _only_reported(dump, way) for way in DIRECTIONS)
    return Line(dump.source, down, up, str(dump.mode) or None)


def _only_reported(dump: Dump, direction: str) -> OnlyReported | None:
    reported = dump.figures(direction)
    return None if reported == Reported() else OnlyReported(reported=reported, notes=(_NO_SNR,))


def _spectrum(case: _Case, result: Result) -> Spectrum:
    dump, tones = case.dump, result.allocation.tones
    size = tones[-1] + 1
    snr, hlog, qln, theirs = (
        dump.table(name, case.direction)[:size] for name in ("SNR", "Hlog", "QLN", "Bits")
    )
    bits = np.full(size, np.nan)
    bits[tones] = result.allocation.bits[:, 0]
    hertz, name = np.arange(size) * dump.tone_spacing_hz, f"Line {case.number} {case.direction}"
    return Spectrum(name, hertz, snr, bits, theirs, hlog, qln)


def _command(paths: list[Path], overrides: Mapping[str, Any]) -> str:
    words = ["linksim", "line", *map(str, paths)]
    for key, value in plain(overrides).items():
        words += ["--set", f"{key}={json.dumps(value, ensure_ascii=False)}"]
    return shlex.join(words)


def _with_channel(scenario: Scenario, file: str | Path = CHANNEL_FILE) -> Scenario:
    """By default, with a channel that lies beside the scenario's own file."""
    channel = scenario.channel.model_copy(update={"file": str(file)})
    moved = scenario.model_copy(update={"channel": channel})
    # What was given names the old file, and later overrides would start from it.
    moved._given = None
    return moved


def _begun_by_counting(folder: Path) -> bool:
    """Whether `folder` holds a job that counts its errors, and can go on only in that way."""
    try:
        return bool(read_record(folder / MANIFEST_FILE)["scenario"]["run"]["estimator"] == "count")
    except (InputError, KeyError, TypeError):
        return False

"""A result as the files of a folder, and back."""

import zipfile
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import scipy

import linksim.report  # noqa: F401 (so that a loaded result shows in Jupyter)
from linksim._files.csv_out import csv_text
from linksim.errors import InputError
from linksim.output.checkpoint import CHECKPOINT_FILE
from linksim.output.folder import Folder
from linksim.output.records import RESULT_FILE, read_record
from linksim.results.arrays import Allocation, Streams, Waveforms
from linksim.results.document import Document
from linksim.results.line import LineReport
from linksim.results.margin import Margin
from linksim.results.run import Result, tone_columns
from linksim.results.study import Study
from linksim.results.sweep import Sweep, sweep_rows
from linksim.scenario.model import Scenario

_KINDS: dict[str, type[Document]] = {
    "lines": LineReport,
    "margin_db": Margin,
    "points": Sweep,
    "curves": Study,
}
_ARRAY_FILES = {"allocation": Allocation, "streams": Streams, "waveforms": Waveforms}
PAGE_FILE = "report.html"
TONES_FILE = "tones.csv"
MAT_FILE = "arrays.mat"
_MARGIN_PLOT = "margin.png"
MARGIN_FILES = (_MARGIN_PLOT, PAGE_FILE, RESULT_FILE)
SWEEP_FILES = ("sweep.csv", "sweep-ber.png", "sweep-rate.png", PAGE_FILE, RESULT_FILE)


def run_files(scenario: Scenario, report: bool = True) -> list[str]:
    """The names that a run needs. All its arrays are among them, as `load_result` reads any."""
    names = [RESULT_FILE, *(f"{name}.npz" for name in _ARRAY_FILES), CHECKPOINT_FILE]
    if scenario.run.save_mat:
        names.append(MAT_FILE)
    return [*names, TONES_FILE, PAGE_FILE] if report else names


def check_savable(scenario: Scenario, out: object) -> None:
    for key in ("save_waveforms", "save_mat"):
        if getattr(scenario.run, key) and out is None:
            raise InputError(f"run.{key}: needs --out, a folder to save in")


def save_result(result: Result, folder: Folder, report: bool = True) -> None:
    for name in _ARRAY_FILES:
        if (group := getattr(result, name)) is not None:
            save_arrays(group, folder, f"{name}.npz")
    # One from an earlier sitting must not go stale.
    if result.scenario.run.save_mat or folder.holds(MAT_FILE):
        save_mat(result, folder)
    if report:
        save_tones(result, folder)
        save_report(result, folder)
    # Last, so that whoever finds it finds the rest.
    folder.write(RESULT_FILE, result.to_json() + "\n")


def save_arrays(group: Allocation | Streams | Waveforms, folder: Folder, name: str) -> None:
    arrays = {key: value for key, value in vars(group).items() if value is not None}
    with folder.writing(name) as file:
        np.savez(file, **arrays)


def save_report(document: Document, folder: Folder, command: str | None = None) -> None:
    # Late, so that only a job with an output folder waits for Matplotlib.
    from linksim.report.page import page_html

    folder.write(PAGE_FILE, page_html(document, command))


def save_tones(result: Result, folder: Folder) -> None:
    columns = tone_columns(result)
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    folder.write(TONES_FILE, csv_text(dict(zip(columns, row, strict=True)) for row in rows))


def save_mat(result: Result, folder: Folder) -> None:
    groups = filter(None, (result.allocation, result.streams, result.waveforms))
    arrays = {name: a for group in groups for name, a in vars(group).items() if a is not None}
    arrays["f"] = result.scenario.dmt.grid.frequencies_hz
    # MATLAB rounds whatever is computed from integers, so bit_errors ./ bits would be 0.
    arrays = {name: a.astype(np.result_type(a, float), copy=False) for name, a in arrays.items()}
    if max(array.nbytes for array in arrays.values()) >= 2**31:
        raise InputError("run.save_mat: an array is over the format's 2 GiB; use the .npz files")
    with folder.writing(MAT_FILE) as file:
        scipy.io.savemat(file, arrays, oned_as="column")  # type: ignore[arg-type]


def save_margin(margin: Margin, folder: Folder) -> None:
    from linksim.report.figures.margin_plot import margin_search
    from linksim.report.pictures import picture

    folder.write(_MARGIN_PLOT, picture(margin_search, margin))
    save_report(margin, folder)
    folder.write(RESULT_FILE, margin.to_json() + "\n")


def save_sweep(sweep: Sweep, folder: Folder) -> None:
    from linksim.report.figures.sweep_plots import sweep_ber, sweep_rate
    from linksim.report.pictures import picture

    folder.write("sweep.csv", csv_text(sweep_rows(sweep, as_json=(list, dict, bool))))
    folder.write("sweep-ber.png", picture(sweep_ber, sweep))
    folder.write("sweep-rate.png", picture(sweep_rate, sweep))
    save_report(sweep, folder)
    folder.write(RESULT_FILE, sweep.to_json() + "\n")


def load_result(folder: str | PathLike[str]) -> Any:
    """Read back what a job or a command wrote. The scenario's own files are not read again.

    Args:
        folder: The job's `out`, or the `result.json` in it.

    Returns:
        A `Result` with its arrays, or a `Margin`, `Sweep`, `Study` or `LineReport`.

    Raises:
        InputError: If the folder holds no whole result.

    Examples:
        >>> import linksim, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     saved = linksim.allocate({"binder": {"pairs": 2, "length_m": 600}}, out=folder)
        ...     again = linksim.load_result(folder)
        >>> again.predicted == saved.predicted, again.allocation.H.shape
        (True, (1603, 2, 2))
    """
    path = Path(folder)
    path = path if path.is_file() else path / RESULT_FILE
    record = read_record(path)
    for key, kind in _KINDS.items():
        if key in record:
            return kind.from_dict(record, path)
    arrays = {}
    try:
        for name, group in _ARRAY_FILES.items():
            if group is not Waveforms or path.with_name(f"{name}.npz").exists():
                with path.with_name(f"{name}.npz").open("rb") as file:
                    arrays[name] = group(**np.load(file, allow_pickle=False))
    except (OSError, EOFError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path.parent}: not a whole result: {error}") from None
    return Result.from_dict(record, path, **arrays)

"""A result for other programs: a table by tone, MATLAB arrays, and the page."""

import numpy as np
import scipy

import linksim.report  # noqa: F401 (so that a loaded result shows in Jupyter)
from linksim._files.csv_out import csv_text
from linksim.errors import InputError
from linksim.output.folder import Folder
from linksim.results.document import Document
from linksim.results.run import Result, tone_columns

PAGE_FILE = "report.html"
TONES_FILE = "tones.csv"
MAT_FILE = "arrays.mat"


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

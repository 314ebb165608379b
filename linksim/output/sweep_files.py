"""A sweep's table, plots and JSON."""

from linksim._files.csv_out import csv_text
from linksim.output.exports import PAGE_FILE, save_report
from linksim.output.folder import Folder
from linksim.output.records import RESULT_FILE
from linksim.results.sweep import Sweep, sweep_rows

SWEEP_FILES = ("sweep.csv", "sweep-ber.png", "sweep-rate.png", PAGE_FILE, RESULT_FILE)


def save_sweep(sweep: Sweep, folder: Folder) -> None:
    from linksim.report.figures.sweep_plots import sweep_ber, sweep_rate
    from linksim.report.pictures import picture

    folder.write("sweep.csv", csv_text(sweep_rows(sweep, as_json=(list, dict, bool))))
    folder.write("sweep-ber.png", picture(sweep_ber, sweep))
    folder.write("sweep-rate.png", picture(sweep_rate, sweep))
    save_report(sweep, folder)
    folder.write(RESULT_FILE, sweep.to_json() + "\n")

"""A sweep's table, plots and JSON."""

import json
from collections.abc import Iterator
from typing import Any

from linksim._files.csv_out import csv_text
from linksim.output.exports import PAGE_FILE, save_report
from linksim.output.folder import Folder
from linksim.output.records import RESULT_FILE
from linksim.results.run import Training
from linksim.results.sweep import Sweep, SweepPoint

SWEEP_FILES = ("sweep.csv", "sweep-ber.png", "sweep-rate.png", PAGE_FILE, RESULT_FILE)


def save_sweep(sweep: Sweep, folder: Folder) -> None:
    from linksim.report.figures.sweep_plots import sweep_ber, sweep_rate
    from linksim.report.pictures import picture

    folder.write("sweep.csv", csv_text(_marked(row, sweep.staged) for row in _rows(sweep)))
    folder.write("sweep-ber.png", picture(sweep_ber, sweep))
    folder.write("sweep-rate.png", picture(sweep_rate, sweep))
    save_report(sweep, folder)
    folder.write(RESULT_FILE, sweep.to_json() + "\n")


def _marked(row: dict[str, Any], staged: bool) -> dict[str, Any]:
    return {
        k + "_without_stages" * (staged and k.startswith("predicted")): v for k, v in row.items()
    }


def _rows(sweep: Sweep) -> Iterator[dict[str, Any]]:
    coded = any(point.predicted.coding for point in sweep.points)
    modelled = any(point.scenario.models_common_mode for point in sweep.points)
    trained = any(point.training for point in sweep.points)
    for point in sweep.points:
        predicted, measured = point.predicted, point.measured
        assert measured is not None
        yield _cells(point.vary) | {
            "rate_continuous_bps": predicted.rate_continuous_bps,
            "rate_loaded_bps": predicted.rate_loaded_bps,
            "rate_net_bps": predicted.rate_net_bps,
            "throughput_bps": measured.throughput_bps,
            "predicted_ber": predicted.ber,
            "predicted_ber_ideal": predicted.ber_ideal,
            "ber": None if measured.ber_is_bound else measured.ber,
            "ber_low": None if measured.ber_is_bound else measured.ber_interval[0],
            "ber_high": measured.ber_interval[1],
            "symbols": measured.symbols,
            "bits": measured.bits,
            "bit_errors": measured.bit_errors,
            "sinr_error_db": measured.sinr_error_db,
            "sinr_error_checked": measured.sinr_error_allowed_db is not None,
            "within_limits": predicted.within_limits,
            "predicted_ber_accuracy": predicted.ber_accuracy,
            "predicted_ber_promised": predicted.ber_accuracy is not None,
            "verdict_basis": point.verdict_basis,
            **(_before_decoding(point) if coded else {}),
            **({"unverified_common_mode": point.scenario.models_common_mode} if modelled else {}),
            **(_training(point) if trained else {}),
            "verdict": point.verdict,
            "folder": point.folder,
            "error": None,
            "notes": " ".join(point.notes),
        }
    for failure in sweep.failures:
        yield _cells(failure.vary) | {"error": failure.error}


def _before_decoding(point: SweepPoint) -> dict[str, float | None]:
    predicted, measured = point.predicted.coding, point.measured and point.measured.coding
    low, high = measured.ber_before_decoding_interval if measured else (None, None)
    return {
        "predicted_ber_before_decoding": predicted.ber_before_decoding if predicted else None,
        "ber_before_decoding": measured.ber_before_decoding if measured else None,
        "ber_before_decoding_low": low,
        "ber_before_decoding_high": high,
    }


def _training(point: SweepPoint) -> dict[str, float | None]:
    return {f"training_{key}": getattr(point.training, key, None) for key in Training.model_fields}


def _cells(values: dict[str, Any]) -> dict[str, Any]:
    nested = list, dict, bool
    return {key: json.dumps(v) if isinstance(v, nested) else v for key, v in values.items()}

"""A row of figures for each of some links: the columns of `sweep.csv`."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from linksim.results.figures import Training
from linksim.results.frames import Row, before_decoding, estimate, marked
from linksim.results.summary import Summary


def link_rows(links: Sequence[Summary]) -> Iterator[Row]:
    """A group of columns that one link needs is in every row."""
    coded = any(link.predicted.coding for link in links)
    modelled = any(link.scenario.models_common_mode for link in links)
    trained = any(link.training for link in links)
    notched = any(link.spectrum and link.spectrum.in_notches for link in links)
    converted = any(link.converters for link in links)
    for link in links:
        predicted, measured = link.predicted, link.measured
        assert measured is not None
        row = {
            "rate_continuous_bps": predicted.rate_continuous_bps,
            "rate_loaded_bps": predicted.rate_loaded_bps,
            "rate_net_bps": predicted.rate_net_bps,
            "throughput_bps": measured.throughput_bps,
            "predicted_ber": predicted.ber,
            "predicted_ber_ideal": predicted.ber_ideal,
            **estimate(measured.ber, measured.ber_interval, measured.ber_is_bound),
            "symbols": measured.symbols,
            "bits": measured.bits,
            "bit_errors": measured.bit_errors,
            "sinr_error_db": measured.sinr_error_db,
            "sinr_error_checked": measured.sinr_error_allowed_db is not None,
            "within_limits": predicted.within_limits,
            "predicted_ber_accuracy": predicted.ber_accuracy,
            "predicted_ber_promised": predicted.ber_accuracy is not None,
            "verdict_basis": link.verdict_basis,
            **(_before_decoding(link) if coded else {}),
            **({"unverified_common_mode": link.scenario.models_common_mode} if modelled else {}),
            **(_training(link) if trained else {}),
            "verdict": link.verdict,
            "folder": getattr(link, "folder", None),
            "error": None,
            "notes": " ".join(link.notes),
            # Last, so that the columns above keep their places in the file.
            "noise_boost_db": link.scenario.run.noise_boost_db,
            "ber_is_bound": measured.ber_is_bound,
            "estimator": measured.estimator or link.scenario.run.estimator,
        }
        if coded:
            accuracy = predicted.coding and predicted.coding.ber_before_decoding_accuracy
            row["predicted_ber_before_decoding_accuracy"] = accuracy
        if notched:
            worst = link.spectrum and link.spectrum.in_notches
            row["predicted_notch_excess_db"] = worst.excess_db if worst else None
        if converted:
            row |= _clipping(link)
        yield marked(row, link.staged)


def _before_decoding(link: Summary) -> Row:
    predicted, measured = link.predicted.coding, link.measured and link.measured.coding
    return before_decoding(
        predicted.ber_before_decoding if predicted else None,
        measured.ber_before_decoding if measured else None,
        measured.ber_before_decoding_interval if measured else None,
    )


def _training(link: Summary) -> Row:
    return {f"training_{key}": getattr(link.training, key, None) for key in Training.model_fields}


def _clipping(link: Summary) -> Row:
    """Clip rates are means over the lines."""
    row: Row = {"predicted_ber_from_clipping": link.predicted.ber_from_clipping}
    for end in ("dac", "adc"):
        mine = [each for each in link.converters if each.end == end]
        counted = [each.measured.clip_rate for each in mine if each.measured]
        expected = [each.predicted_clip_rate for each in mine]
        row[f"predicted_{end}_clip_rate"] = fmean(expected) if mine else None
        row[f"{end}_clip_rate"] = fmean(counted) if counted else None
    return row

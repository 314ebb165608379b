"""The table of a result's converters."""

from linksim.report.text import Rows, ber, boosted
from linksim.results.summary import Summary


def converter_table(result: Summary) -> Rows:
    rate = "share of samples clipped" + boosted(result)
    rows: Rows = [("converter", "full scale, V", "quantisation noise, dBm/Hz", f"predicted {rate}")]
    if counted := any(row.measured for row in result.converters):
        rows[0] += (f"measured {rate}", "PAPR, dB (median, highest)")
    for row in result.converters:
        cells = [f"{row.end.upper()} {row.line}", f"{row.full_scale_v:.3g}"]
        cells += ["" if row.noise_dbm_hz is None else f"{row.noise_dbm_hz:.1f}"]
        cells += [ber(row.predicted_clip_rate)]
        if counted and (found := row.measured):
            peaks = f"{found.peak_db_of(0.5):.1f}, {found.peak_db_of(0):.1f}"
            clipped = f"{ber(found.clip_rate)} ({found.clipped_samples:,} in all)"
            cells += [clipped, peaks if row.rms_v else ""]
        rows.append(tuple(cells))
    return rows

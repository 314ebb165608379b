"""Rows of figures as a pandas DataFrame. The CSV files are written from the same rows."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from linksim.errors import InputError

if TYPE_CHECKING:
    import pandas

# In quotes, since pandas is optional.
DataFrame: TypeAlias = "pandas.DataFrame"
Row = dict[str, Any]

# A column without a value cannot show its type. All but these are numbers.
_TEXT = (
    *("verdict", "verdict_basis", "estimator", "folder", "error", "mode"),
    *("simulated_pairs", "simulated_verdict"),
)


def frame(rows: Iterable[Row] | Mapping[str, Any], **attrs: Any) -> DataFrame:
    """From rows, or from columns by name. None is a missing value, of its column's type."""
    try:
        import pandas
    except ImportError:
        raise InputError(
            "to_frame needs the extra 'pandas': pip install 'linksim[pandas]'"
        ) from None
    table = pandas.DataFrame(dict(rows) if isinstance(rows, Mapping) else list(rows))
    for name in table.columns:
        if table[name].isna().all():
            table[name] = table[name].astype("string" if name in _TEXT else "float64")
        elif pandas.api.types.infer_dtype(table[name]) == "boolean" and table[name].hasnans:
            table[name] = table[name].astype("boolean")
    table.attrs.update(attrs.items())
    return table


def marked(row: Row, staged: bool) -> Row:
    """With stages, a prediction's name says that it is of the link without them."""
    suffix = "_without_stages" if staged else ""
    return {k + suffix if k.startswith(("predicted", "ideal")) else k: v for k, v in row.items()}


def estimate(ber: float, interval: tuple[float, float], is_bound: bool) -> Row:
    """Of a bound, only the upper end means anything."""
    return {
        "ber": None if is_bound else ber,
        "ber_low": None if is_bound else interval[0],
        "ber_high": interval[1],
    }


def before_decoding(
    predicted: float | None, measured: float | None, interval: tuple[float, float] | None
) -> Row:
    low, high = interval or (None, None)
    return {
        "predicted_ber_before_decoding": predicted,
        "ber_before_decoding": measured,
        "ber_before_decoding_low": low,
        "ber_before_decoding_high": high,
    }

"""One prediction for several positions of the FFT window, which share one budget of random draws.

Error rates under ISI are sampled, at a cost that hardly depends on the number of tones. So each
tone at each position is taken for a tone of one larger link. The positions of a tone follow each
other there, since the streams that are not sampled are interpolated from their neighbours.
"""

from collections.abc import Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from linksim._arrays import Array
from linksim.prediction.slicer.listed_interference import ListedInterference, Listing
from linksim.prediction.uncoded import SlicerView
from linksim.tone_model.moments import Moments

# Streams sampled in each round. Equal counts would pick the same tones at the next position.
_PICKS = 128, 512


def stacked_view(views: Sequence[SlicerView]) -> SlicerView:
    """The view of one link that has each tone at each of these positions."""
    view: SlicerView = _stacked(views)
    assert view.listed is not None
    listings = partial(_listings, [each.listed for each in views if each.listed])
    listed = replace(view.listed, listings=listings, picks=_PICKS, retries_short_lists=False)
    return replace(view, listed=listed)


def unstacked(array: Array, positions: int) -> Array:
    """From (tones × positions, streams) to (positions, tones, streams)."""
    return array.reshape(-1, positions, array.shape[1]).swapaxes(0, 1)


def _stacked(values: Sequence[Any]) -> Any:
    """Takes every array in these records from (tones, ...) to (tones × positions, ...)."""
    match first := values[0]:
        case np.ndarray():
            return np.stack(values, axis=1).reshape(-1, *first.shape[1:])
        case tuple():
            return tuple(_stacked(parts) for parts in zip(*values, strict=True))
        case SlicerView() | ListedInterference() | Moments():
            names = [field.name for field in fields(first)]
            return replace(first, **{n: _stacked([getattr(v, n) for v in values]) for n in names})
    return first


def _listings(positions: Sequence[ListedInterference], entries: Array) -> list[Listing]:
    """Asks each position for its own among these flat indices into the stacked link."""
    streams = positions[0].bits.shape[1]
    tones, places = np.divmod(entries // streams, len(positions))
    own = tones * streams + entries % streams
    found = {at: iter(positions[at].listings(own[places == at])) for at in np.unique(places)}
    return [next(found[place]) for place in places]

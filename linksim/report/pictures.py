"""Plots as PNG, drawn without pyplot, so that no window or global state is involved."""

import io
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from linksim.report.figures.axes import OURS


def picture(plot: Callable[..., Axes], *arguments: Any) -> bytes:
    figure = Figure(figsize=(7.2, 4.5), layout="constrained", gid=OURS)
    plot(*arguments, ax=figure.subplots())
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110, metadata={"Software": None})
    return image.getvalue()

"""The schemes: each designs its filters and loads its bits."""

from collections.abc import Callable

from linksim.transceiver import two_sided
from linksim.transceiver.design import Continuous, Problem, Transceiver

SCHEMES: dict[str, Callable[[Problem], tuple[Continuous, Transceiver]]] = {
    "cholesky": two_sided.cholesky,
    "svd": two_sided.svd,
    "cholesky-literal": two_sided.cholesky_literal,
}

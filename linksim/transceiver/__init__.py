"""The schemes: each designs its filters and allocates its power, and one loader serves them all."""

from collections.abc import Callable
from dataclasses import dataclass

from linksim.transceiver import receive_side, transmit_side, two_sided
from linksim.transceiver.design import Design, Problem, Transceiver
from linksim.transceiver.loading import load


@dataclass(frozen=True)
class Scheme:
    design: Callable[[Problem], Design]
    finish: Callable[[Transceiver], Transceiver] = lambda transceiver: transceiver
    """A last step that depends on the loading."""
    has_lines: bool = False
    """Whether stream j is the data of line j."""
    optimality: str = "global"
    """What a duality gap of zero proves."""

    def build(self, problem: Problem) -> tuple[Design, Transceiver]:
        design = self.design(problem)
        return design, self.finish(load(problem, design))


SCHEMES = {
    "cholesky": Scheme(two_sided.svd, two_sided.rotated_cholesky),
    "svd": Scheme(two_sided.svd, two_sided.fullest_first),
    "cholesky-literal": Scheme(two_sided.svd, two_sided.literal_cholesky),
    "cholesky-dfe": Scheme(two_sided.cholesky_dfe),
    "zf": Scheme(receive_side.zero_forcing, has_lines=True),
    "mmse-dfe": Scheme(receive_side.mmse_dfe, has_lines=True, optimality="local"),
    "none": Scheme(receive_side.uncoordinated, has_lines=True, optimality="local"),
    "dp": Scheme(transmit_side.diagonalising, has_lines=True),
    "thp": Scheme(transmit_side.tomlinson_harashima, has_lines=True),
}

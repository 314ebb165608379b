"""What a scheme is, and what it can do."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.allocation import Loading
from linksim.transceiver.design import Design, Problem
from linksim.transceiver.loading import Loader
from linksim.transceiver.transceiver import Feedback, Transceiver
from linksim.transceiver.whole_bits import for_whole_bits


@dataclass(frozen=True)
class Scheme:
    design: Callable[[Problem], Design]
    joint_transmitters: bool = True
    joint_receivers: bool = True
    feedback: Feedback = None
    optimality: str = "global"
    """Whether a duality gap of zero proves a "global" or only a "local" optimum."""
    sorts_streams: bool = False
    """Whether streams are sorted by their bits, so that empty ones are the last columns of C."""
    free_directions: bool = False
    """Whether it may send along any directions that stay orthogonal through L⁻¹ H."""
    cholesky: bool = False
    """Whether its precoder is the two blocks C and W, with C the Cholesky factor of Φ."""
    sends: Callable[[Array], Array] = lambda precoder: precoder
    """Maps the precoder for which the bits were loaded to the one that is used."""

    @property
    def two_sided(self) -> bool:
        """Whether it allocates a transmit covariance. If not, stream j is the data of line j."""
        return self.joint_transmitters and self.joint_receivers

    @property
    def sends_as_loaded(self) -> bool:
        return self.sends is Scheme.sends

    def load(self, problem: Problem) -> tuple[Design, Loading]:
        """The continuous design and its whole bits, with their streams in one order."""
        design = self.design(problem)
        loading = Loader(problem, design).load()
        if problem.whole_bits and self.free_directions:
            design, loading = for_whole_bits(problem, design, loading)
        if not self.sorts_streams:
            return design, loading
        order = np.argsort(-loading.bits, axis=1, kind="stable")
        bits, power = (np.take_along_axis(a, order, axis=1) for a in (loading.bits, loading.power))
        return design.reordered(order), Loading(bits, power)

    def transceiver(self, problem: Problem, design: Design, loading: Loading) -> Transceiver:
        precoder = design.directions * np.sqrt(loading.power * (loading.bits > 0))[:, None, :]
        filters = problem.with_combiner(design.filters)
        rough = problem.transceiver(loading.bits, self.sends(precoder), filters)
        return rough.unbiased_for(problem.gain_response)

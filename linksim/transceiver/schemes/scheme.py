"""What a scheme is, and what it can do."""

from collections.abc import Callable
from dataclasses import dataclass

from linksim.transceiver.design import Design, Feedback, Problem, Transceiver
from linksim.transceiver.loading import load


@dataclass(frozen=True)
class Scheme:
    design: Callable[[Problem], Design]
    finish: Callable[[Transceiver], Transceiver] = lambda transceiver: transceiver
    """A last step that depends on the loading."""
    joint_transmitters: bool = True
    joint_receivers: bool = True
    feedback: Feedback = None
    optimality: str = "global"
    """What a duality gap of zero proves."""

    @property
    def two_sided(self) -> bool:
        """Whether it allocates a transmit covariance. If not, stream j is the data of line j."""
        return self.joint_transmitters and self.joint_receivers

    def build(self, problem: Problem) -> tuple[Design, Transceiver]:
        design = self.design(problem)
        return design, self.finish(load(problem, design))

"""What is simulated and not predicted. Such a link runs, and its verdict is "not predicted"."""

from collections.abc import Iterator, Sequence

from linksim.planning.truth import Truth
from linksim.scenario.model import LinkSection
from linksim.simulation.sample_blocks.base import SampleBlock
from linksim.simulation.sample_blocks.front_end import front_end_blocks
from linksim.transceiver.schemes.registry import SCHEMES


def predicted_labels(link: LinkSection) -> str:
    """The link's own, unless the prediction has to put the standard ones in their place."""
    feeds_back = SCHEMES[link.scheme].feedback and not link.true_feedback
    return "standard" if link.labels == "gfast" and feeds_back else link.labels


def unmodelled_parts(truth: Truth, learned: Sequence[SampleBlock]) -> Iterator[str]:
    """A sentence for each. A user's stage gets one only if the modem has `learned` it."""
    scenario, clock = truth.scenario, truth.channel.front_end.clock
    for block in front_end_blocks(scenario.front_end):
        if not block.predicted:
            yield f"It leaves out {block.name}, which is only simulated."
    if learned:
        names = ", ".join(block.name for block in learned)
        yield f"The modem adapted to {names} in training, so it does not fit the predicted line."
    if predicted_labels(scenario.link) != scenario.link.labels:
        yield (
            "It has no model of G.fast's 3-bit points under the feedback of "
            f"{scenario.link.scheme!r}, and takes the standard points in their place."
        )
    between = all(source.known_between_samples for source in truth.channel.noise)
    if clock and clock.tracking == "rotor" and not between:
        yield (
            "A rotor samples between the transmitter's samples, and noise that is given as R on "
            "the tones says nothing of those instants; front_end.clock_tracking = 'steered' is "
            "predicted."
        )

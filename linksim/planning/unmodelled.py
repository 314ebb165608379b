"""What is simulated and not predicted. Such a link runs, and its verdict is "not predicted"."""

from collections.abc import Iterator, Sequence

from linksim._note import Note
from linksim.planning.truth import Truth
from linksim.scenario.model import LinkSection
from linksim.simulation.sample_blocks.base import SampleBlock
from linksim.simulation.sample_blocks.front_end import front_end_blocks
from linksim.transceiver.schemes.registry import SCHEMES


def predicted_labels(link: LinkSection) -> str:
    """The link's own, unless the prediction has to put the standard ones in their place."""
    feeds_back = SCHEMES[link.scheme].feedback and not link.true_feedback
    return "standard" if link.labels == "gfast" and feeds_back else link.labels


def unmodelled_parts(truth: Truth, learned: Sequence[SampleBlock]) -> Iterator[Note]:
    """A validity warning for each. A user's stage gets one only if the modem has `learned` it."""
    scenario, clock = truth.scenario, truth.channel.front_end.clock
    for block in front_end_blocks(scenario.front_end):
        if not block.predicted:
            text = f"It leaves out {block.name}, which is only simulated."
            yield Note(text, "not-modelled", warning=True)
    if learned:
        names = ", ".join(block.name for block in learned)
        text = f"The modem was trained through {names}, and linksim has no model of that line."
        yield Note(text, "trained-through-stages", warning=True)
    if predicted_labels(scenario.link) != scenario.link.labels:
        text = f"It has no model of G.fast's 3-bit points under {scenario.link.scheme!r}."
        yield Note(text, "not-modelled", warning=True)
    between = all(source.known_between_samples for source in truth.channel.noise)
    if clock and clock.tracking == "rotor" and not between:
        text = (
            "A rotor's FFT window lies between the transmitter's samples, where noise that is "
            "given as R is not defined. Use front_end.clock_tracking = 'steered' for a prediction."
        )
        yield Note(text, "not-modelled", warning=True)

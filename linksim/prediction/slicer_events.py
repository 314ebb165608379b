"""The public path of `coded.slicer_events`."""

from linksim.prediction.coded.slicer_events import slicer_events

__all__ = ["slicer_events"]

"""The patterns of wrong bits that a slicer leaves.

This is the public path. The code is in `linksim.prediction.coded.slicer_events`.
"""

from linksim.prediction.coded.slicer_events import slicer_events

__all__ = ["slicer_events"]

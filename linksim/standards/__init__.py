"""Profiles, band plans, masks and cable constants, as data with its sources.

Only G.fast's figures were checked against a Recommendation, in part. No conformance is claimed.
Every entry has a `source`, a `status` and a `verified` flag. Lookups ignore case.
"""

from linksim.standards._tables import Direction
from linksim.standards.cables import Bt0Cable, Cable, TnoCable, cable
from linksim.standards.masks import Mask, interpolate_db, mask
from linksim.standards.plans import BandPlan, Profile, band_plan, profile

__all__ = [
    "BandPlan",
    "Bt0Cable",
    "Cable",
    "Direction",
    "Mask",
    "Profile",
    "TnoCable",
    "band_plan",
    "cable",
    "interpolate_db",
    "mask",
    "profile",
]

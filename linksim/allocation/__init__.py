"""Whitening, the rate-optimal transmit covariance, and whole-bit loading.

These take plain arrays, with tones on the first axis. Powers may be in any one unit, and a gap is a
ratio of powers, not decibels. `linksim.allocate` does the same for a scenario.
"""

from linksim.allocation.bit_loading.levin_campello import Loading, load_bits
from linksim.allocation.limits import PowerLimits
from linksim.allocation.two_sided.solver import Optimum, solve
from linksim.allocation.whitening import whitener

__all__ = ["Loading", "Optimum", "PowerLimits", "load_bits", "solve", "whitener"]

"""Whitening, the rate-optimal transmit covariance, and whole-bit loading."""

from linksim.allocation.bit_loading.levin_campello import Loading, load_bits
from linksim.allocation.limits import PowerLimits
from linksim.allocation.two_sided.solver import Optimum, solve
from linksim.allocation.whitening import whitener

__all__ = ["Loading", "Optimum", "PowerLimits", "load_bits", "solve", "whitener"]

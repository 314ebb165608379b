"""Allocators for links that coordinate at both ends.

`solve` minimises the dual over the prices ν = λ + μ. A barrier τ ln det Φ rounds the corner where
a stream drops out, and τ shrinks until its cost is within the tolerance. The mask's μ take bounded
Newton steps on each tone alone, and the budgets' λ damped ones on the sum of the tones' Schur
complements. Φ is then scaled onto the limits, which hold to a few parts in 1e13, and its rate is
compared with the unsmoothed dual. Prices are infinite where the limits allow no power, and may be
zero on a dead line.

A pass costs tones · lines⁴, or from 64 lines on tones · lines³ except where about half the streams
are off. Memory grows as tones · lines². About ten passes serve, but hundreds where the whole link
carries a tiny fraction of a bit and a budget binds, since the dual is then almost piecewise
linear. Under about 1e-12 bit per symbol, rounding may keep the gap above 1e-6.
"""

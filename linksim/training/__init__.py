"""How a modem learns its line from pilots. It has only a function that sends and receives.

`pilots` makes the known points. `least_squares` estimates H and the noise covariance R on each
tone, and `estimate` smooths them over tones. Once a transceiver has been designed on that estimate,
`measurement` measures each stream's SINR through it.
"""

"""The measurement: real bits through the transceiver and the line, one batch at a time.

A `Link` (link.py) describes what to simulate, and a `Chain` (chain.py) runs it:

    codec → transmitter → engine → receiver → codec

An engine (engines/) is the line between the precoder and the receiver's FFT outputs. Converters and
users' stages (sample_blocks/) change the signal at named points on the way. Training sends its
pilots over the same line through sounding.py.
"""

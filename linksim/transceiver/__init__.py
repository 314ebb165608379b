"""Bits, precoder and equaliser, designed from what the modem knows of its channel."""

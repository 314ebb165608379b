"""A transceiver and a channel in, a bit error rate out."""

"""From an error's distribution to a bit error rate."""

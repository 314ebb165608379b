"""Whether a measurement meets its prediction."""

"""From a frequency response to taps and timing."""

"""Signal-processing blocks, each usable alone."""

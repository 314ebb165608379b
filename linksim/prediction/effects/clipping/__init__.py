"""What clipping and coarse converters do to the signal."""

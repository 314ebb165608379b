"""Batches, stop rules, intervals and executors. All that they know of a link is a `Sampler`."""

"""The spectrum of the samples that each line sends."""

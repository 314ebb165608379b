"""Error propagation in a decision-feedback equaliser (DFE) that works across the streams of a tone.

- `propagation` is the entry point. It scales the error rates of a genie-aided DFE, which
  `slicer.residual_errors` gives, by the growth that it finds in a sample of failing tones.
- `first_errors` draws that sample for it, by importance sampling.
"""

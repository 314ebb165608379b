"""The errors that are left after trellis and Reed-Solomon decoding.

A *frame* is the data bits of one DMT symbol. Under stationary noise, the prediction has two stages.
The first lists the error events of a frame, as the `ErrorEvents` of `events`, and the second
follows them through the outer code:

    slicer_events       the events of a plain slicer, listed in full
    trellis_errors      the events of the Viterbi decoder, by importance sampling
      _trellis_kernels  a Viterbi decoder, and the kernels that draw events for it
    outer_errors        from either kind of event to the BER after Reed-Solomon decoding

Impulse noise and clipping make some symbols far worse than others, so their events are not
independent. Their predictions decode whole frames of noise instead, with `slicer_wrong_bits` or
`trellis_wrong_bits`, and `sampled_words` assembles codewords from those frames.
"""

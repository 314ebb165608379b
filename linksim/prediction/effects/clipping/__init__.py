"""Clipping at the DACs and ADCs, whose full scale a DMT signal's high PAPR sometimes exceeds.

A clip is rare and disturbs every tone of its symbol, so it is not taken for steady noise. Symbols
that hold a clip are drawn by importance sampling instead, and are sliced and decoded.

| file | what it is for |
|---|---|
| `model` | the error model, with its validity warnings |
| `converters` | each converter's input and full scale at a noise level, and the drawn clips |
| `waveforms` | the distribution of the samples at a converter |
| `clips` | draws symbols that hold a clip |
| `arrival` | the samples in the receiver's window, and RFI among them |
| `errors` | the bit errors and error power that those symbols add at the slicers |
| `codewords` | the BER that they leave behind the decoders |
"""

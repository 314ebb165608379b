"""Impulse noise, such as REIN: bursts of white Gaussian noise at known times.

| file | what it is for |
|---|---|
| `model` | the error model |
| `hits` | which symbols of a run the bursts hit, how hard, and the gains to the slicers |
| `errors` | the mean of the errors at the slicers over those symbols |
| `codewords` | the BER that they leave behind the interleaver and the decoders |
"""

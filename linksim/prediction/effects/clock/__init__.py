"""Sampling frequency offset (SFO) and timing recovery.

| file | what it is for |
|---|---|
| `model` | the error models of a receiver with timing recovery, and of one without |
| `tracking` | the jitter that the timing loop leaves, with the FFT window in one position |
| `rotor` | the mean over the window's positions, where the sampling clock runs free |
| `stacked` | predicts all those positions together, at the cost of one |
"""

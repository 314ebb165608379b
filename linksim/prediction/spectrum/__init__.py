"""The power spectral density (PSD) that each line transmits, with its sidelobes and DAC distortion.

Each file calls those that are indented under it:

    scenario         takes the grid, the DAC and the tones' powers from a loaded link
      sent           adds a windowed DMT signal's autocorrelation to the DAC's, and gives their PSD
        distortion   the autocorrelation of the DAC's clipping and quantisation noise
"""

"""The power spectral density (PSD) that each line transmits, with its sidelobes and DAC distortion.

Each file calls those that are indented under it:

    scenario         takes the grid, the DAC and the tones' powers from a loaded link
      sent           adds the signal's and the DAC's autocorrelations, and gives their PSD
        correlation  the autocorrelation of a windowed DMT signal, and its Fourier transform
        distortion   the autocorrelation of the DAC's clipping and quantisation noise
"""

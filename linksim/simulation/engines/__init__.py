"""What lies between the precoder and the receiver's tones."""

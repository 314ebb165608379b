"""What arrives on each tone: the moments of noise and interference."""

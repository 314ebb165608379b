"""What the link should do, computed without simulating it."""

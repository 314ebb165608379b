"""Blocks that change the signal at a point of the chain: the front end's, and users' stages."""

"""A plan and a tally, as a result's figures and notes."""

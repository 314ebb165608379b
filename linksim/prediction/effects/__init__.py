"""One model for each predicted effect."""

"""The product's jobs, from a scenario to a result."""

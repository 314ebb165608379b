"""A sample-level link simulator for multi-pair DSL."""

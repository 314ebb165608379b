"""The errors that decision feedback propagates."""

"""Estimates from pilots. All that it has of the line is a function that sends and receives."""

"""Poisson series in the fundamental arguments."""

"""Orbital elements, and what every propagator takes and returns."""

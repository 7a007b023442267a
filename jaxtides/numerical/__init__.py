"""The numerical propagator and its derivatives."""

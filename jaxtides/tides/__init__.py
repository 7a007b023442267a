"""Tides as changes of the Stokes coefficients, direct or as series."""

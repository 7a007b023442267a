"""Least squares over orbits and Love numbers."""

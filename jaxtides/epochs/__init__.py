"""Instants of time: `Epoch`, the time scales, leap seconds and ISO 8601."""

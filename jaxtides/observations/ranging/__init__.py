"""The model of a laser range: light time, delays, and the tidal motion of the station (IERS 2010)."""

"""Time, the orientation of the Earth, the Sun and Moon, and solid harmonics."""

"""The Earth's orientation and gravity field, the Sun and the Moon, and the `Arc` that tabulates them."""

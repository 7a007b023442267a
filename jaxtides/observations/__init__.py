"""What is observed of a satellite: one file or folder for each kind, and the tracks that hold them."""

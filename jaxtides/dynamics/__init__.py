"""Elements, forces and numerical propagation."""

"""The forces on a satellite, one file for each; the model that gathers them; and the equations of motion."""

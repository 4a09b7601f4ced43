"""Base fluids and particles: names, property values and mixing rules."""

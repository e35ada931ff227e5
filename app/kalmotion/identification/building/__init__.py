"""Storey stiffness and damping of a shear building, and the input that drove it."""

"""From recorded samples to ground motion."""

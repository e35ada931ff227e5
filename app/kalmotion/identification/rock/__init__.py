"""Layers of rock, from the waves of a blast (Kato)."""

"""Instruments: their stages, their state-space form, the catalogue, and station metadata."""

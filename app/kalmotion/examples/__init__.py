"""Simulated cases whose truth is known: each module has a `build` that gives a Case."""

NAMES = ("samtac", "calibration", "building", "moving-load", "impact", "rock")

"""Peaks, durations and spectra of a ground motion: arrays in, arrays out."""

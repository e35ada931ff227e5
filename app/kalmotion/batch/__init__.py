"""Correcting a folder tree."""

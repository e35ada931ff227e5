"""Structures and instruments from their responses. A module for each gives its setup and its physics."""

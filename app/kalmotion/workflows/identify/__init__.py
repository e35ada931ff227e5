"""Identifying structures and calibrating instruments, with a module for each kind."""

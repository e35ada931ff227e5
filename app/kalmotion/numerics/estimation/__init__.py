"""Fitting a structure to its responses: Gauss-Newton with weighted global iteration, and unknown inputs."""

"""A simply supported span and the vehicle that crosses it."""

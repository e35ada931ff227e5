"""Linear Gaussian state-space estimation: arrays in, arrays out."""

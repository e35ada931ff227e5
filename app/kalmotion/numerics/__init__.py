"""Arrays in, arrays out: the Kalman filter and smoother, and estimation."""

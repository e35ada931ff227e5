"""What every package shares: errors, flags, units, arrays, text, progress and safe writes."""

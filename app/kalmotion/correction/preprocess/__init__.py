"""Step 1: what the samples show before any model is fitted."""

"""Step 5: how far the result can be trusted."""

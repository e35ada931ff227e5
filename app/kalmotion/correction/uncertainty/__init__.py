"""Step 4: how far the result can be trusted."""

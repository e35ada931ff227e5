"""The routes under /v1/catalogue."""

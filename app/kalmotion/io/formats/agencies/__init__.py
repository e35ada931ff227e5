"""The text formats of strong-motion agencies."""

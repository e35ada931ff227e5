"""An earthquake from its origin to its exports, once or unattended."""

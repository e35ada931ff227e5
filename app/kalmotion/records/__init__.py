"""From uploaded files to records whose instrument and units are known."""

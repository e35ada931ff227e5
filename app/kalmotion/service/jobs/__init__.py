"""Work that is accepted now and answered later."""

"""The history of a blow, from the response of a known linear structure."""

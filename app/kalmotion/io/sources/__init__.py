"""Clients of FDSN web services and SDS archives."""

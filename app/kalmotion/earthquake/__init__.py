"""An earthquake beside its records: fetching them, distances, windows, screening and the map."""

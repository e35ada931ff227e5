"""An earthquake beside its records: fetching them, distances, windows, outliers and the map."""

"""From bytes to records: parsing, then index, planning and reading."""

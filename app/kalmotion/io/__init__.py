"""From bytes to records, one way: parsing, index, grouping, planning, and then reader and records."""

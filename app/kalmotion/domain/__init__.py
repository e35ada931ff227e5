"""The values that all packages share: channels, records, stations and origins. It does no I/O."""

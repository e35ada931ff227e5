"""What says how a channel's samples are scaled, which way it points and where it stands."""

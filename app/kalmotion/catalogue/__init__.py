"""An observatory's memory: earthquakes in revisions, what people decided, and what is known of each station."""

"""The web page and /docs. They load nothing from another host, and need no build step."""

"""The command line. Each command loads the heavy libraries only when it runs."""

"""Each job as one typed function. The service, the command line and the Python API all call these."""

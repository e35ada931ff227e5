"""Where tasks run and wait: the pool, Dask and the job store. It knows no seismology."""

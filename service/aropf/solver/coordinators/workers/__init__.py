"""Where work runs beside its caller: threads, processes for Ipopt, or a Dask cluster."""

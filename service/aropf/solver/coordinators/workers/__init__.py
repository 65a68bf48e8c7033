"""The processes that Ipopt runs in, on this machine or on a Dask cluster."""

"""Guarded processes that run one solve each, on this machine or on a Dask cluster."""

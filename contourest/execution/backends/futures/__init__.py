"""Evaluation on a `concurrent.futures` executor, a Dask client or a submitit executor."""

"""The `venc-dask` command: runs the jobs of `venc --plan` on Dask distributed."""

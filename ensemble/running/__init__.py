"""A campaign comes in, and its realizations go out to a store, solved on Dask.

Read `runner.py` first. It opens a `cluster`, and the `driver` sends what is in the `backlog` to
each `worker`. `submission` runs it in the background, `mapping` uses the same workers with no
store, and `cost` estimates a run.
"""

"""`propagate` and `propagate_batch`, which run either propagator."""

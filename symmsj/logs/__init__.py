"""Job logs: the fit of a workload to one, its replay, and the fit's check."""

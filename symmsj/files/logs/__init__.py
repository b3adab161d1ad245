"""From a job log to a workload."""

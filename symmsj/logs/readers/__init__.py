"""Read a job log as it streams past, in the Standard Workload Format or from sacct."""

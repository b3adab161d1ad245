"""What the user describes: durations, workloads and policies."""

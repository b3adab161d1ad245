"""What the user describes: expressions, durations, workloads and policies."""

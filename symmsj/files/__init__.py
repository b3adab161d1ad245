"""Workload files, class tables and stored results, each read and written in one place."""

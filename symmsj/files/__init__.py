"""Workload files, class tables, stored results and job logs, each read and written in one place."""

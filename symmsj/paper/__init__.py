"""The claims of the paper, as data, and their checker."""

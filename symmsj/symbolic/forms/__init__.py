"""The ways to write a solution down. One file for each form."""

"""Simulation. It uses `model` alone, so that it checks the chain builders too."""

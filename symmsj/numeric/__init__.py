"""From a model to floats: the saturated system, and the levels of the open queue."""

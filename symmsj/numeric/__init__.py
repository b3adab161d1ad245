"""From a model to floats: the sparse solver, the true response time, and simulation."""

"""What the simulators' tests share."""

import symmsj as sm


def assert_near(estimate, exact, precision):
    """Inside twice the interval, which a right simulator misses once in thousands of seeds."""
    low, high = estimate.interval
    assert abs(estimate.mean - exact) < high - low < precision * max(abs(exact), 1)


def in_python(model):
    """The same model with its rule as a user's own, which is never compiled."""
    return model.replace(policy=sm.Policy("Own", model.policy.rule, model.policy.window))

import pickle

import pytest

import symmsj as sm
from tests.support import BURSTY, K2, ON_AND_OFF


def test_symbols_join_the_workloads():
    model = K2.replace(arrivals=ON_AND_OFF)
    assert {"alpha", "beta"} <= {symbol.name for symbol in model.symbols}
    assert model.subs(p_1="2/3", mu_1=1, mu_2=0.5, alpha=0.2, beta=0.1) == BURSTY
    assert pickle.loads(pickle.dumps(BURSTY)) == BURSTY != BURSTY.replace(arrivals=None)


@pytest.mark.parametrize(
    ("weights", "transitions", "message"),
    [
        ([3, 0], [], "by mode"),
        ({"a": -1}, [], "weight of a is -1"),
        ({"a": 1, "b": 0}, [("a", "c", 1)], "arrival transition 1: unknown mode 'c'"),
        ({"a": 1, "b": 2}, [], "b is never reached"),
        ({"a": 1, "b": 0}, [("a", "b", 1)], "stop for ever in mode b"),
        ({"a": 1, "b": 2, "c": 3}, [("a", "b", 1), ("a", "c", 1)], "never switch"),
    ],
)
def test_bad_arrivals(weights, transitions, message):
    with pytest.raises(sm.InvalidInputError, match=message):
        sm.Arrivals(weights, transitions)

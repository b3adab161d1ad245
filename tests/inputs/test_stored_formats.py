"""Files of every released format must open, whole, for ever. Never edit those in format_1/."""

from pathlib import Path

import symmsj as sm
from tests.support import K2

FORMAT_1 = Path(__file__).parent / "format_1"


def test_a_workload_with_every_key():
    assert sm.load(FORMAT_1 / "every_key.toml") == sm.Workload(
        [sm.Pool("fast", {"cpu": 2}, "s"), sm.Pool("slow", {"cpu": 1})],
        [
            sm.JobClass(
                [{"cpu": 2}, {"cpu": 1}], "p", sm.Coxian(["a", "b"], [0.5]), "wide", pools=["fast"]
            ),
            sm.JobClass(1, "1 - p", sm.Exp("mu")),
        ],
        "FirstFit(2)",
        environment=sm.Environment(
            [sm.Mode("day", {"slow": 1}), sm.Mode("night", speed=2)],
            [("day", "night", 1), ("night", "day", 3)],
        ),
        setup_rate="alpha",
        shutdown_rate="1/2",
        preemption_rate="2/3",
    )


def test_results():
    assert sm.load(FORMAT_1 / "k2.json") == K2
    assert sm.load(FORMAT_1 / "breakdowns.json") == sm.ServiceProcess(
        [("up", "up", "mu", 1), ("up", "down", "alpha", 0), ("down", "up", "beta", 0)]
    )

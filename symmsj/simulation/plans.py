"""Which simulator runs a model, and what a run of it should know."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from symmsj import limits
from symmsj.errors import InvalidInputError, LimitError, MissingExtraError, import_extra, shown
from symmsj.expressions.conversion import to_float
from symmsj.model.arrivals import Arrivals
from symmsj.model.workload import Workload
from symmsj.simulation.arrival_gaps import Modes
from symmsj.simulation.draws import Process, draws_of, kinds_of, steps_of
from symmsj.simulation.general_run import GeneralRun

# By default a run takes a few seconds, whichever simulator makes it.
_FCFS_JOBS, _POLICY_JOBS, _PYTHON_JOBS = 20_000_000, 5_000_000, 200_000
_POLICY_WORK, _PROCESS_STEPS = 200_000_000, 100_000_000
# Compiled MaxPacking keeps a bit for each server. Python keeps only the totals that occur.
_MOST_PACKED_SERVERS = 2**16


class Run(Protocol):
    def advance(self, times: np.ndarray, kinds: np.ndarray) -> tuple[float, float, int]:
        """Fill in the response time and the last kind of the next jobs.

        Returns their total response time, the time taken, and how often no job was queueing.
        """


@dataclass(frozen=True)
class Plan:
    """It is made once and sent to the workers, so that they all run the same simulator."""

    start: Callable[[np.random.SeedSequence], Run]
    is_compiled: bool
    default_jobs: int
    memory: float
    """A time that a batch must outlast. Rare long jobs can hide from a test of correlation."""
    group_of_kind: list[int]
    """Response times are totalled by group."""
    group_of_class: list[int]


def plan_for(model: Workload | Process, rate: float) -> Plan:
    """The saturated system has a rate of inf."""
    if not isinstance(model, Workload | Process):
        raise InvalidInputError(
            f"{shown(model)} is not a Workload or a ServiceProcess; "
            "build one, or read a file with load"
        )
    if isinstance(model, Workload) and model.arrivals and rate == math.inf:
        model = model.replace(arrivals=None)
    model.parameters.check_none_left()
    if isinstance(model, Workload):
        return _for_workload(model.subs(), rate)
    return _for_process(model.subs(), rate)


def _for_workload(workload: Workload, rate: float) -> Plan:
    simulator, jobs = _simulator(workload)
    changes = (sum(to_float(rate) for _, rate in row) for row in workload.cluster.mode_changes)
    stays = [*draws_of(workload).mean, *(1 / change for change in changes if change)]
    return Plan(
        partial(simulator, workload, rate),
        simulator is not GeneralRun,
        jobs,
        _memory(max(stays), workload.arrivals),
        [job_class for job_class, _ in kinds_of(workload)],
        list(range(len(workload.classes))),
    )


def _simulator(workload: Workload) -> tuple[Callable[..., Run], int]:
    # The compiled simulators are imported late, since they need numba.
    if workload.is_plain_fcfs:
        import_extra("numba", "simulate")
        from symmsj.simulation.fcfs_run import FcfsRun

        return FcfsRun, _FCFS_JOBS
    if _has_compiled_policy(workload):
        with suppress(MissingExtraError):
            import_extra("numba", "simulate")
            from symmsj.simulation.policy_run import PolicyRun

            jobs = _rounded(_POLICY_WORK / _work_per_event(workload))
            return PolicyRun, min(max(jobs, _PYTHON_JOBS), _POLICY_JOBS)
    return GeneralRun, _PYTHON_JOBS


def _has_compiled_policy(workload: Workload) -> bool:
    policy = workload.policy
    return (
        isinstance(workload.servers, int)
        and (workload.environment, workload.setup_rate, workload.preemption_rate) == (None,) * 3
        and policy.is_built_in
        and policy.name != "FCFS"
        and (policy.window is None) == (policy.name == "ServerFilling")
        and (policy.name != "MaxPacking" or workload.servers <= _MOST_PACKED_SERVERS)
    )


def _work_per_event(workload: Workload) -> float:
    """The cost of a compiled policy's choice, roughly, in jobs looked at."""
    servers, policy = workload.cluster.installed[0][0], workload.policy
    if policy.window:
        return policy.window * (servers // 256 + 1 if policy.name == "MaxPacking" else 1)
    draws = draws_of(workload)
    new = slice(draws.first[-2], None)
    kinds = draws.outcome[new]
    presence = np.diff(draws.cumulative[new], prepend=0) * draws.mean[kinds]
    return servers / np.average(draws.need[kinds], weights=presence) + len(set(draws.need))


def _for_process(process: Process, rate: float) -> Plan:
    import_extra("numba", "simulate")
    from symmsj.simulation.process_run import ProcessRun, steps_per_job

    steps = steps_of(process)
    work = steps_per_job(steps, rate)
    if work > limits.SIMULATED_STEPS:
        remedy = "raise the arrival rate, or use exact_response_time"
        raise LimitError(
            f"the process makes over {limits.SIMULATED_STEPS:,} transitions for each job, too "
            f"many to simulate; {'use solve_numeric' if rate == math.inf else remedy}"
        )
    # A job's class has no bearing on the process, so all jobs are in group 0. Group 1 stays empty.
    shares = [c.probability for c in process.workload.classes] if process.workload else [1]
    return Plan(
        partial(ProcessRun, steps, rate),
        True,
        min(_rounded(_PROCESS_STEPS / work), _FCFS_JOBS),
        _memory(steps.slowest, steps.arrivals if rate < math.inf else None),
        [0, 1],
        [int(share == 0) for share in shares],
    )


def _memory(longest_stay: float, arrivals: Arrivals | None) -> float:
    return 5 * max(longest_stay, Modes(arrivals).memory if arrivals else 0.0)


def _rounded(jobs: float) -> int:
    return int(float(f"{jobs:.0e}"))

"""Time one contestant in a process of its own, so that it can be stopped and its memory read."""

import functools
import multiprocessing
import resource
import sys
import time
from dataclasses import dataclass

from sympy.core.cache import clear_cache

# A quick contestant is run again, and its best time counts.
_REPEAT_WITHIN = 2.0
_MOST_RUNS = 5


@dataclass(frozen=True)
class Timing:
    seconds: float
    megabytes: float | None = None
    answer: object = None
    """None if the contestant was stopped after `seconds`."""

    def __str__(self):
        if self.answer is None:
            return f"> {self.seconds:.0f} s"
        return f"{self.seconds:.3g} s, {self.megabytes:.0f} MB"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def measure(contestant, *arguments, warm_up=None, timeout=60):
    """`contestant(*arguments)` prepares, and returns (the work to time, a reader of its answer).

    It first runs once on the arguments `warm_up`, so that imports and compilation are not timed.
    """
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_run, args=(theirs, contestant, arguments, warm_up))
    process.start()
    theirs.close()
    try:
        ours.recv()
        if not ours.poll(timeout):
            return Timing(timeout)
        ours.recv()
        return ours.recv()
    finally:
        process.kill()
        process.join()


def _run(pipe, contestant, arguments, warm_up):
    if warm_up is not None:
        contestant(*warm_up)[0]()
    times = []
    while sum(times) < _REPEAT_WITHIN and len(times) < _MOST_RUNS:
        work, read = contestant(*arguments)
        clear_caches()
        if not times:
            pipe.send("started")
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
        if len(times) == 1:
            megabytes = _peak_megabytes()
            pipe.send("finished")
    pipe.send(Timing(min(times), megabytes, read(result)))


def clear_caches():
    """So that a later run gains nothing from an earlier one."""
    clear_cache()
    for name, module in list(sys.modules.items()):
        for member in vars(module).values() if name.startswith("symmsj") else ():
            if isinstance(member, type(functools.cache(len))):
                member.cache_clear()


def _peak_megabytes():
    # Linux's ru_maxrss can be inherited from the parent; its own high-water mark is not.
    try:
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if "VmHWM" in line) / 1024
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20

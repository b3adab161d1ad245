"""Progress bars: on a terminal only, on standard error, and only once work has taken a second."""

import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(label: str, total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
    """Yield a function to call with each amount of work done."""
    is_worker = (
        multiprocessing.parent_process()
        or threading.current_thread() is not threading.main_thread()
    )
    if total == 1 or is_worker or sys.stderr is None or not sys.stderr.isatty():
        yield lambda amount: None
        return
    from tqdm import tqdm

    is_large = total is None or total >= 1000
    with tqdm(
        desc=label, total=total, unit=f" {unit}", unit_scale=is_large, delay=1, leave=False
    ) as bar:
        yield bar.update

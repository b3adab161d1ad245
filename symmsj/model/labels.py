"""How a workload's jobs appear in the labels of states."""

import string
from collections import Counter

from symmsj.model.workload import Workload


def class_labels(workload: Workload) -> list[str]:
    """Each class by its need, with a letter where that is not enough."""
    if not workload.is_sized:
        return [str(number) for number in range(1, len(workload.classes) + 1)]
    if any(len(set(needs)) > 1 or len(needs[0]) > 1 for needs in workload.needs):
        return [_letters(i).upper() for i in range(len(workload.classes))]
    amounts = [needs[0][0] for needs in workload.needs]
    sharing, seen, labels = Counter(amounts), Counter[int](), []
    for need in amounts:
        labels.append(f"{need}{_letters(seen[need]) if sharing[need] > 1 else ''}")
        seen[need] += 1
    return labels


def job_labels(workload: Workload) -> list[list[str]]:
    """labels[class][phase]."""
    return [
        [f"{label}:{phase}" for phase in range(1, len(needs) + 1)] if len(needs) > 1 else [label]
        for label, needs in zip(class_labels(workload), workload.needs, strict=True)
    ]


def _letters(index: int) -> str:
    """a, b, ..., z, aa, ab, ..."""
    head, last = divmod(index, 26)
    return (_letters(head - 1) if head else "") + string.ascii_lowercase[last]

"""How the families grow with the servers, and what a Dask cluster gains on a sweep."""

import math

from distributed import LocalCluster
from timing import measure, table

import symmsj as sm
from symmsj.cli.workers import executor_for


def family(name, servers):
    classes = [(1, 0.9, "Exp(1)"), (64, 0.1, "Exp(0.1)")]
    if name == "equal_rates":
        classes = [(need, "1/4", "Exp(1)") for need in (1, 8, 64, 512)]
    model = sm.Workload("k", [sm.JobClass(*job_class) for job_class in classes])
    return lambda: sm.derive(model).lambdify("threshold")(k=servers), lambda value: [value]


def families():
    rows = []
    for name in ("two_classes", "equal_rates"):
        small, large = (measure(family, name, k, warm_up=(name, 1000)) for k in (10**6, 10**7))
        rows.append([f"`{name}`", small, large, f"{large.seconds / small.seconds:.1f}×"])
    return table(["family", "k = 1,000,000", "k = 10,000,000", "ratio of times"], rows)


def sweeping(address, jobs):
    model = sm.Workload(2, [sm.JobClass(1, "2/3", "Exp(1)"), sm.JobClass(2, "1/3", "Exp(1/2)")])
    grid = {"load": [i / 20 for i in range(1, 17)]}

    def work():
        with executor_for(1, address) as executor:
            return sm.sweep(model, grid, method="simulate", jobs=jobs, seed=1, executor=executor)

    return work, lambda found: [row["response_time"] for row in found.rows]


def cluster():
    alone = measure(sweeping, None, 2 * 10**7, warm_up=(None, 1000))
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as running:
        address = running.scheduler_address
        shared = measure(sweeping, address, 2 * 10**7, warm_up=(address, 1000))
        workers = running.scheduler.workers.values()
        megabytes = math.ceil(max(worker.memory.process for worker in workers) / 2**20)
    assert shared.answer == alone.answer
    rows = [
        ["one process", alone, ""],
        [
            f"two Dask workers, of {megabytes} MB each",
            shared,
            f"{alone.seconds / shared.seconds:.1f}×",
        ],
    ]
    return table(["16 loads of 20 million jobs", "time, and the caller's memory", "gain"], rows)

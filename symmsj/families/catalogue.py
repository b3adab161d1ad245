"""Which family covers a workload."""

from symmsj.errors import InvalidInputError
from symmsj.families.equal_rates import EqualRates
from symmsj.families.family_solution import FamilySolution
from symmsj.families.one_and_k import OneAndK
from symmsj.families.one_class import OneClass
from symmsj.families.two_classes import TwoClasses
from symmsj.model.workload import Workload

# The first that covers a workload is used.
FAMILIES: tuple[type[FamilySolution], ...] = (OneClass, OneAndK, TwoClasses, EqualRates)


def covering(workload: Workload) -> type[FamilySolution] | None:
    return next((family for family in FAMILIES if family.covers(workload)), None)


def family_of(workload: Workload) -> FamilySolution:
    if family := covering(workload):
        return family(workload)
    scopes = "; ".join(f"{family.name}, for {family.scope}" for family in FAMILIES)
    raise InvalidInputError(
        "no family covers this workload, so the servers and needs must be numbers. The families, "
        f"all under plain FCFS with exponential durations, are: {scopes}"
    )

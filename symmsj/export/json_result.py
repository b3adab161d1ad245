"""A derivation as JSON: the attribute names are the keys, and formulas are strings."""

import json
from collections.abc import Iterable
from typing import Any

from symmsj.chains import equations
from symmsj.export.presentation import chosen_parts
from symmsj.files.workload_file import format_version, model_data
from symmsj.model.expressions import ARRIVAL_RATE
from symmsj.model.ordering import Ordering
from symmsj.model.printer import PlainPrinter
from symmsj.passages import needed_by
from symmsj.quantities import PER_STATE, QUANTITIES, RESULTS
from symmsj.symbolic.solution import ChainSolution


def derivation_json(
    solution: ChainSolution, only: Iterable[str] = (), document: bool = False
) -> str:
    process, parameters = solution.process, solution.process.parameters
    parts = chosen_parts(solution, only, document)
    # The longest are asked for first, so that a refusal comes before anything is written.
    solved = {part: solution.formulas(part) for part in reversed(parts) if part in RESULTS}
    definitions = needed_by(
        (f for formulas in solved.values() for f in formulas), solution.definitions
    )
    ordering = Ordering(parameters.probability_names, (name for name, _ in definitions))
    # "lambda" is a keyword to most programs that would read these strings.
    show = PlainPrinter(ordering, {ARRIVAL_RATE.name: "arrival_rate"}, power="**")
    data: dict[str, Any] = {
        "format_version": format_version(process),
        "model": model_data(process),
        "parameters": list(parameters.symbols),
        "constraints": [f"{show(constraint.total)} = 1" for constraint in parameters.constraints],
        "states": list(process.states),
        "form": solution.form,
        "definitions": [[name.name, show(formula)] for name, formula in definitions],
    }
    for part in parts:
        if part == "transitions":
            data[part] = [
                [t.source, t.target, show(t.rate), t.completions] for t in process.transitions
            ]
        elif part == "generator":
            data[part] = {state: {} for state in process.states}
            for (i, j), rate in sorted(process.generator.todok().items()):
                data[part][process.states[i]][process.states[j]] = show(rate)
        elif part not in solved:
            data[part] = [
                f"{show(e.lhs)} = {show(e.rhs)}" for e in getattr(equations, part)(process)
            ]
        elif part in PER_STATE:
            data[part] = dict(zip(process.states, map(show, solved[part]), strict=True))
        else:
            data[part] = show(solved[part][0])
    if caveats := [QUANTITIES[part].caveat for part in parts if QUANTITIES[part].caveat]:
        data["note"] = " ".join(caveats)
    return json.dumps(data, indent=2, ensure_ascii=False) + "\n"

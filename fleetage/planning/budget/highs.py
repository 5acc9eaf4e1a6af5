"""One linear or integer programme, solved by HiGHS in silence, from where a similar one ended."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fleetage.arrays import Floats, Mask
from fleetage.errors import NotConverged

_WHOLE_NODES = 300
_PRIMAL_SIMPLEX = 4  # new variables leave the last solution feasible, which is what this method needs


@dataclass(frozen=True)
class Model:
    """Minimise `cost` @ x, where x >= `least` and `lower` <= `matrix` @ x <= `upper`. The matrix is by column."""

    cost: Floats
    least: Floats
    matrix: Any
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Answer:
    """`duals` is by row. `basic` is by column, then by row. An integer programme has neither."""

    amounts: Floats
    objective: float
    bound: float
    duals: Floats
    basic: Mask


def solve_linear(model: Model, basic: Mask | None) -> Answer:
    """`basic` is a guess at the answer's. A wrong one costs only time."""
    import highspy

    # Costs many orders of magnitude apart can defeat one method and not the next.
    warm = [] if basic is None else [({"simplex_strategy": _PRIMAL_SIMPLEX}, basic)]
    attempts: list[tuple[dict[str, Any], Mask | None]] = [*warm, ({"presolve": "off"}, None), ({"solver": "ipm"}, None)]
    for options, start in attempts:
        solver = _loaded(model, np.zeros(len(model.cost), bool), options)
        if start is not None:
            solver.setBasis(_basis(model, start))
        solver.run()
        if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            solution, objective = solver.getSolution(), solver.getObjectiveValue()
            places, basic = solver.getBasicVariables()[1], np.zeros(sum(model.matrix.shape), bool)
            basic[np.where(places < 0, len(model.cost) - 1 - places, places)] = True  # row r is given as -1 - r
            return Answer(np.array(solution.col_value), objective, objective, np.array(solution.row_dual), basic)
    raise _failure(solver)


def solve_integer(model: Model, integers: Mask) -> Answer:
    """The best that a short search finds."""
    solver = _loaded(model, integers, {"mip_rel_gap": 1e-7, "mip_max_nodes": _WHOLE_NODES})
    solver.run()
    solution, info = solver.getSolution(), solver.getInfo()
    if info.primal_solution_status != 2:  # feasible
        raise _failure(solver)
    objective = info.objective_function_value
    bound = info.mip_dual_bound if integers.any() else objective
    return Answer(np.array(solution.col_value), objective, bound, np.zeros(0), np.zeros(0, bool))


def _loaded(model: Model, integers: Mask, options: dict[str, Any]) -> Any:
    import highspy

    solver: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in {"output_flag": False, **options}.items():
        solver.setOptionValue(name, value)
    matrix, (rows, columns) = model.matrix, model.matrix.shape
    form = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0
    bounds = model.least, np.full(columns, np.inf), model.lower, model.upper
    entries = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    solver.passModel(columns, rows, matrix.nnz, *form, model.cost, *bounds, *entries, integers.astype(np.int32))
    return solver


def _basis(model: Model, basic: Mask) -> Any:
    import highspy

    status, basis, columns = highspy.HighsBasisStatus, highspy.HighsBasis(), len(model.cost)
    basis.col_status = np.array([status.kLower, status.kBasic], object)[basic[:columns] * 1].tolist()
    basis.row_status = np.array([status.kUpper, status.kBasic], object)[basic[columns:] * 1].tolist()
    basis.alien = True  # HiGHS then mends one that is singular or of the wrong size
    return basis


def _failure(solver: Any) -> NotConverged:
    return NotConverged(
        f"The budget programme could not be solved: {solver.modelStatusToString(solver.getModelStatus())}."
    )

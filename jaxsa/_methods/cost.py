"""How many runs each method would make, before any is made."""

import functools
from typing import Any

from jaxsa._checks import whole_number
from jaxsa._inputs import FEW, MAX_ROWS, GroupSpec, LevelSpec, choose_levels, level_counts, space_of
from jaxsa._inputs.distributions import is_discrete
from jaxsa._methods.catalogue import Cost, Method, Problem, independent, methods, refuse_draws


def cost(
    inputs: Any, *, n: int | None = None, levels: LevelSpec = 3, groups: GroupSpec = None
) -> Any:
    """A data frame of the runs that each method would make for these inputs, fewest first.

    Its columns are `runs`, the `n` behind them, and what the method `gives`. A method is left out
    if it cannot take these inputs: for their correlation, or for their moments.

    Args:
        inputs: A list, dict or other pytree of distributions, or `Inputs`.
        n: The base sample size of every method that has one. By default, each method's own.
        levels: As in `urq` and `factorial`.
        groups: Labels, each with the names of inputs to analyse as one.

    Example:
        >>> import jaxsa
        >>> runs = jaxsa.cost(42 * [jaxsa.Normal(0, 1)], n=1024).runs
        >>> runs["urq"], runs["sobol"]
        (3529, 45056)
    """
    import pandas as pd

    inputs = space_of(inputs)
    n = None if n is None else whole_number("n", n, 2, MAX_ROWS)
    is_continuous = not any(map(is_discrete, inputs.distributions))
    chosen = functools.cache(functools.partial(choose_levels, inputs, levels, None))
    problem = Problem(
        inputs,
        inputs.grouping(groups),
        levels,
        lambda few: chosen(FEW if is_continuous else few),
        n,
    )
    check_sampling = functools.cache(inputs.transform)
    level_counts(inputs.names, levels)  # A bad option is an error, and no reason to leave out.
    rows, refusals = {}, []
    for method in methods("model").values():
        for way in method.costs:
            try:
                if method.samples:
                    check_sampling()
                rows[method.name + f", {way.label}" * bool(way.label)] = _row(method, way, problem)
            except (TypeError, ValueError) as error:
                refusals.append(error)
    if not rows:
        raise refusals[0]
    table = pd.DataFrame(rows.values(), list(rows), ["runs", "n", "gives"], dtype=object)
    return table.sort_values("runs", kind="stable").rename_axis("method")


def _row(method: Method, way: Cost, problem: Problem) -> list[Any]:
    inputs, n = problem.inputs, None
    if method.correlation != "any":
        apart = problem.groups.of_input if method.correlation == "within groups" else None
        independent(inputs, "This method", apart)
    if not method.draws:
        refuse_draws(inputs, "This method")
    if "n" in method.parameters:
        n = problem.n or way.n or method.parameters["n"].default
    return [way.runs(problem._replace(n=n)), n, way.gives]

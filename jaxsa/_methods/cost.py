"""How many runs each method would make, before any is made."""

import inspect
import math
from collections.abc import Callable
from typing import Any

from jaxsa._checks import whole_number
from jaxsa._inputs.groups import GroupSpec
from jaxsa._inputs.levels import FEW, LevelSpec, choose_levels, level_counts
from jaxsa._inputs.tree import MAX_ROWS, Inputs
from jaxsa._methods import delta, sobol
from jaxsa._methods.correlation_ratio import correlation_ratio
from jaxsa._methods.dgsm import dgsm
from jaxsa._methods.factorial import factorial_scheme
from jaxsa._methods.morris import morris
from jaxsa._methods.moves import Star
from jaxsa._methods.pce import pce
from jaxsa._methods.shapley import Coalitions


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

    inputs = Inputs(inputs)
    n = None if n is None else whole_number("n", n, 2, MAX_ROWS)
    rows, refusals = {}, []
    for name, (default, per_row, gives) in _methods(inputs, levels, groups).items():
        try:
            size = default and (n or default)
            rows[name] = [per_row(size or 1) * (size or 1), size, gives]
        except (TypeError, ValueError) as error:
            refusals.append(error)
    if not rows:
        raise refusals[0]
    table = pd.DataFrame(rows.values(), list(rows), ["runs", "n", "gives"], dtype=object)
    return table.sort_values("runs", kind="stable").rename_axis("method")


def _default(method: Callable[..., Any], option: str = "n") -> int:
    return inspect.signature(method).parameters[option].default


def _methods(
    inputs: Inputs, levels: LevelSpec, groups: GroupSpec
) -> dict[str, tuple[int | None, Callable[[int], int], str]]:
    """For each: its default n, its runs for each of n rows, and what it gives."""
    of_input = inputs._grouping(groups).of_input
    count, d = max(of_input) + 1, len(inputs)
    level_counts(inputs.names, levels)  # A bad option is an error, and no reason to leave out.

    def sampled(runs: int, apart: Any = None) -> Callable[[int], int]:
        def check(_: int) -> int:
            inputs._independent("This method", apart)._transform()
            return runs

        return check

    def on_levels(runs: Callable[[Any], int], few: int = FEW) -> Callable[[int], int]:
        return lambda _: runs(choose_levels(inputs._independent("This method"), levels, None, few))

    def fraction(name: str) -> Callable[[int], int]:
        def runs(_: int) -> int:
            scheme = factorial_scheme(inputs, levels, None, name, True, groups)[1]
            return scheme.rows * scheme.plan.runs_per_row

        return runs

    def saltelli(pairs: bool, own: tuple[int, ...] = of_input) -> Callable[[int], int]:
        return sampled(sobol.Saltelli(None, None, own, pairs, False).runs_per_row, own)

    joint, usual, both = d * (0,), sobol.DEFAULT_N, "first and total order"
    every = "first, second and total order"
    coalitions = Coalitions(None, None, of_input)  # type: ignore[arg-type]
    return {
        "sobol": (usual, saltelli(False), both),
        "sobol, second_order": (usual, saltelli(True), every),
        "urq": (None, on_levels(lambda x: Star.of(x).runs(True)), every),
        "urq, option 4": (None, on_levels(lambda x: Star.of(x).runs(False)), "a rough " + both),
        "propagate": (None, on_levels(lambda x: Star.of(x).runs(False)), "mean and variance"),
        "factorial": (None, on_levels(lambda x: math.prod(x.counts.tolist())), "every order"),
        "factorial, fraction V": (None, fraction("V"), every),
        "factorial, fraction III": (None, fraction("III"), "first order"),
        "pce": (_default(pce), sampled(1), every + ", and a surrogate"),
        "morris": (_default(morris), sampled(count + 1), "a ranking"),
        "dgsm": (_default(dgsm), sampled(1), "bounds on the total order, from gradients"),
        "shapley": (usual, sampled(coalitions.runs_per_row, joint), "shares that sum to one"),
        "delta": (delta.DEFAULT_N["single_loop"], sampled(1, joint), "delta of each input"),
        "delta, double_loop": (
            delta.DEFAULT_N["double_loop"],
            lambda n: sampled(count * min(n, delta.MOST_OUTER), joint)(n),
            "delta of inputs or groups",
        ),
        "index_function": (usual, saltelli(False, tuple(range(d))), "what narrowing would gain"),
        "covariance": (usual, saltelli(True), "the covariance of outputs, by input"),
        "correlation_ratio": (
            _default(correlation_ratio),
            sampled(_default(correlation_ratio, "replicates")),
            "first order",
        ),
    }

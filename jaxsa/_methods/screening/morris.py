"""Screening by elementary effects, along trajectories or around radial points."""

import dataclasses
from collections.abc import Callable
from typing import Any

from jaxsa._checks import fraction, key_words, one_of, whole_number
from jaxsa._engines import MOST_SCRAMBLES, Settings, scramble_count, start_study
from jaxsa._files import PathLike
from jaxsa._inputs import MAX_ROWS, GroupSpec, InputSpace, LevelSpec
from jaxsa._methods.catalogue import Cost, catalogued, independent
from jaxsa._methods.designs import Design, make_design
from jaxsa._methods.screening import morris_grid as grid
from jaxsa._methods.screening.morris_scheme import MorrisScheme
from jaxsa._methods.screening.results import MorrisResult
from jaxsa._results import announced
from jaxsa_kernels.arrays import is_traced

_MOST_CANDIDATES, _MOST_POINTS = 4096, 2**16


def morris_design(
    inputs: Any,
    *,
    n: int = 32,
    levels: LevelSpec | None = None,
    method: str = "trajectory",
    scaled: bool = False,
    candidates: int | None = None,
    groups: GroupSpec = None,
    seed: Any = 0,
    scrambles: int | None = None,
    confidence: float = 0.95,
) -> Design[MorrisResult]:
    """The n·(d + 1) runs of `jaxsa.morris`, one trajectory or radial star after another."""
    inputs = independent(inputs, "morris")
    scheme = _scheme(inputs, n, levels, method, scaled, candidates, groups, seed, confidence)
    scheme = _scrambled(scheme, scrambles, scramble_count)
    return make_design(inputs, scheme, scheme.sampled(inputs))


@catalogued(
    "mu_star",
    costs=[Cost("a ranking", lambda x: x.rows * (len(x.groups.names) + 1))],
    design=morris_design,
)
def morris(
    model: Callable[..., Any] | Any,
    inputs: Any,
    *,
    n: int = 32,
    levels: LevelSpec | None = None,
    method: str = "trajectory",
    scaled: bool = False,
    candidates: int | None = None,
    groups: GroupSpec = None,
    seed: Any = 0,
    scrambles: int | None = None,
    confidence: float = 0.95,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
    batch_size: int | None = None,
) -> MorrisResult:
    """How much the output changes when one input at a time takes a large step.

    Choose it to find the inputs that do not matter to a costly model. It costs n·(d + 1) runs for
    d inputs or groups. An effect is a change of the output over the step's share of the input's
    range, so y = b·x with x uniform from 0 to 10 has the effect 10·b.

    Args:
        n: The number of effects of each input; a power of two is the most accurate.
        levels: The even number of values that each input takes on trajectories: one number, one
            for each input, or a dict by name. By default 4.
        method: "trajectory", or "radial" for steps of varied length from points on no grid.
        scaled: Whether to give effects in standard deviations of the output, for one of the input
            (Sin and Gernaey 2009). Outputs of different units can then be compared.
        candidates: Draws so many trajectories, and runs the n that lie farthest apart (Campolongo
            et al. 2007). They favour the ends of the ranges, so the result has a warning.
        groups: Labels, each with the names of inputs to move at once. They have only `mu_star`.

    Example:
        >>> import jaxsa
        >>> inputs = {"a": jaxsa.Uniform(0, 10), "b": jaxsa.Uniform(0, 1)}
        >>> result = jaxsa.morris(lambda a, b: a - 2 * b, inputs)
        >>> [round(float(effect), 2) for effect in result.mu]
        [10.0, -2.0]
    """
    inputs = independent(inputs, "morris")
    scheme = _scheme(inputs, n, levels, method, scaled, candidates, groups, seed, confidence)
    # A checkpoint of version 0.1 compares only the options that it knows.
    variant = method + ", scaled" * bool(scaled)
    fixed = {"method": variant, "levels": scheme.levels, "groups": scheme.groups}
    if scheme.starts is not None:
        fixed |= {"n": scheme.rows, "candidates": int(candidates or 0)}
    settings = Settings(
        "morris", on_failure, progress, devices, checkpoint, batch_size, seed=seed, **fixed
    )
    scheme = _scrambled(scheme, scrambles, settings.scrambles)
    return announced(scheme.analyze(start_study(model, inputs, scheme.sampled(inputs), settings)))


def _scheme(
    inputs: InputSpace,
    n: int,
    levels: LevelSpec | None,
    method: str,
    scaled: bool,
    candidates: int | None,
    groups: GroupSpec,
    seed: Any,
    confidence: float,
) -> MorrisScheme:
    """With every option settled but the scrambles."""
    grid.check_order(inputs, method)
    n, confidence = whole_number("n", n, 3, MAX_ROWS), fraction("confidence", confidence, 0.95)
    scheme = MorrisScheme(inputs.grouping(groups), n, None, key_words(seed), confidence, ())
    if one_of("method", method, ("trajectory", "radial")) == "radial":
        for name, value in {"levels": levels, "scaled": scaled, "candidates": candidates}.items():
            if value is not None and value is not False:
                raise ValueError(f'method="radial" has no grid. Leave out {name}.')
        return scheme
    counts = grid.checked_levels(inputs.names, levels)
    scheme = dataclasses.replace(
        scheme,
        levels=counts,
        warnings=grid.grid_warnings(inputs, counts),
        standard_steps=grid.standard_steps(inputs, counts) if scaled else None,
    )
    return scheme if candidates is None else scheme.spread_out(_checked(candidates, scheme))


def _checked(candidates: int, scheme: MorrisScheme) -> int:
    """Every point of each is compared with every point of the others."""
    if is_traced(scheme.key):
        raise TypeError("candidates needs a seed that is not traced. Pass a Python int.")
    most = min(_MOST_CANDIDATES, _MOST_POINTS // (len(scheme.groups.names) + 1))
    if scheme.rows > min(MOST_SCRAMBLES, most):
        raise ValueError(
            f"With candidates, n can be at most {min(MOST_SCRAMBLES, most)} for these inputs. "
            "Lower n, or leave out candidates: so many trajectories spread well by themselves."
        )
    return whole_number("candidates", candidates, scheme.rows, most)


def _scrambled(
    scheme: MorrisScheme, asked: int | None, settle: Callable[[int | None], int]
) -> MorrisScheme:
    if scheme.starts is None:
        return dataclasses.replace(scheme, scrambles=settle(asked))
    if asked is not None:
        raise ValueError("With candidates there are no Sobol' points. Leave out scrambles.")
    return scheme

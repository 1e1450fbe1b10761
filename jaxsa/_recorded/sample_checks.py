"""Existing runs, set against the distributions that they are said to come from."""

import math

import numpy as np

from jaxsa._checks import among, listing
from jaxsa._inputs import InputSpace
from jaxsa._inputs.distributions import is_discrete
from jaxsa._recorded.existing_data import Data
from jaxsa._warnings import Doubt

_FALSE_ALARMS = 1e-4
_FEW_VALUES = 12


def sample_warnings(inputs: InputSpace, data: Data, correlated: float, others: str) -> list[Doubt]:
    """Whether x looks like a sample of the inputs, by Kolmogorov's test and by its correlations.

    One below `correlated` does the method no harm. `others` names the methods that accept any.
    """
    (n, d), laws, found = data.x.shape, inputs.distributions, []
    sizes = [math.prod(law.batch_shape) for law in laws]
    discrete = np.repeat([is_discrete(law) for law in laws], sizes)
    # A value that was rounded down would miss a whole step of a discrete cdf.
    columns = np.split(data.x + 1e-7 * discrete * abs(data.x), np.cumsum(sizes)[:-1], axis=1)
    parts = [law.cdf(x.reshape(n, *law.batch_shape)) for law, x in zip(laws, columns, strict=True)]
    unit = np.hstack([part.reshape(n, -1) for part in parts]).T
    distance = [np.abs(u - np.searchsorted(u, u, "right") / n).max() for u in np.sort(unit)]
    # Above the top of a range, every value has the same cdf, and would pass for one tie.
    distance = np.maximum(distance, (unit == 1).mean(axis=1) * ~discrete)
    draws = data.families.splittable().size
    # A few levels of a continuous input, as in a Morris table, are never an accident.
    few = np.array([len(np.unique(u)) < _FEW_VALUES for u in unit]) & ~discrete
    bound = np.sqrt(np.log(2 * d / _FALSE_ALARMS) / (2 * np.where(few, n, draws)))
    if (unlike := distance > bound).any():
        found.append(
            Doubt(
                "wrong_distribution",
                f"The values of {listing(among(data.names, unlike))} do not follow the "
                "distribution in inputs, so the indices are unreliable. Check the "
                "order of the columns, and give the distributions that x was drawn from.",
                among(data.names, unlike),
                voids=True,
            )
        )
    with np.errstate(all="ignore"):
        correlation = np.nan_to_num(np.abs(np.triu(np.atleast_2d(np.corrcoef(unit)), 1)))
    by_chance = np.tanh(np.sqrt(2 * np.log(d * d / _FALSE_ALARMS) / draws))
    if correlation.max() > max(correlated, by_chance):
        first, second = divmod(correlation.argmax(), d)
        found.append(
            Doubt(
                "correlated_inputs",
                f"{data.names[first]} and {data.names[second]} are correlated in x, but the "
                "indices are those of independent inputs, and rest on combinations that no row "
                f"has. {others}",
                (data.names[first], data.names[second]),
                voids=True,
            )
        )
    return found

"""Results with chosen numbers, for testing what is said about them."""

import functools
import string

import numpy as np

from jaxsa._display import Result
from jaxsa._outputs import Outputs
from jaxsa._results import Field, Info


@functools.cache
def _kind(field):
    fields = {name: Field("input") for name in (field, "first_order", "noise_floor", "p_value")}
    return type(
        f"_MadeUp_{field}", (Result,), fields | {"_ranked_by": (field,), "__module__": __name__}
    )


def made_up(field, values, half=None, names=string.ascii_lowercase, **more):
    """`values` are `(inputs,)` or `(inputs, outputs)`, within ± `half`."""
    values = np.array(values, float)
    found = {field: values} | more
    if half is not None:
        found |= {f"{field}_low": values - half, f"{field}_high": values + half}
    outputs = Outputs(None, (values.shape[1:],))
    info = Info("Made up", tuple(names[: len(values)]), outputs, 100, 0.95)
    return _kind(field)(info, {k: np.reshape(x, (len(values), -1)) for k, x in found.items()})

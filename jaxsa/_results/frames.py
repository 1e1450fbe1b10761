"""A result as a pandas data frame or an xarray dataset."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxsa._results.summary import Summary


def arrays(result: Summary) -> Iterator[tuple[str, tuple[str, ...], np.ndarray]]:
    """The name, the axes and the flat values of every field and every end of an interval."""
    for name, (axes, values, bounds, _) in result.fields.items():
        yield name, axes, values
        if bounds:
            yield f"{name}_low", axes, bounds[0]
            yield f"{name}_high", axes, bounds[1]


def to_pandas(result: Summary) -> Any:
    import pandas as pd

    outputs, found = result.info.outputs, list(arrays(result))
    if not any(axes for _, axes, _ in found):
        index = pd.Index(outputs.labels(), name="output")
        return pd.DataFrame({name: x for name, _, x in found}, index=index)
    if outputs.is_scalar:
        index = pd.Index(result.names, name="input")
    else:
        levels = [outputs.labels(), result.names]
        index = pd.MultiIndex.from_product(levels, names=["output", "input"])
    columns = {name: x.T.ravel() for name, axes, x in found if axes == ("input",)}
    return pd.DataFrame(columns, index=index)


def to_xarray(result: Summary) -> Any:
    try:
        import xarray
    except ImportError:
        raise ImportError("to_xarray needs xarray. Install it: pip install xarray") from None

    outputs = result.info.outputs
    shape: tuple[int, ...] = outputs.shapes[0] if outputs.keys is None else (outputs.size,)
    own = ["output"] if len(shape) == 1 else [f"output_{axis}" for axis in range(len(shape))]
    coordinates = {} if outputs.keys is None else {"output": outputs.labels()}
    variables = {}
    for name, axes, flat in arrays(result):
        variables[name] = ([*axes, *own], flat.reshape(flat.shape[:-1] + shape))
        coordinates |= {axis: list(result.coordinates[axis]) for axis in axes}
    facts = {"n_runs": result.info.n_runs, "n_failed": result.n_failed}
    return xarray.Dataset(variables, coordinates, facts)

"""A result as a pandas data frame or an xarray dataset."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from jaxsa._results.result import Result


def arrays(result: "Result") -> Iterator[tuple[str, tuple[str, ...], np.ndarray]]:
    """The name, the axes and the flat values of every field and every end of an interval."""
    for name, field in result._present().items():
        yield name, field.axes, result._values[name]
        if bounds := result._bounds(name):
            yield f"{name}_low", field.axes, bounds[0]
            yield f"{name}_high", field.axes, bounds[1]


def to_pandas(result: "Result") -> Any:
    import pandas as pd

    outputs, found = result._info.outputs, list(arrays(result))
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


def to_xarray(result: "Result") -> Any:
    try:
        import xarray
    except ImportError:
        raise ImportError("to_xarray needs xarray. Install it: pip install xarray") from None

    outputs = result._info.outputs
    shape: tuple[int, ...] = outputs.shapes[0] if outputs.keys is None else (outputs.size,)
    own = ["output"] if len(shape) == 1 else [f"output_{axis}" for axis in range(len(shape))]
    coordinates = {} if outputs.keys is None else {"output": outputs.labels()}
    variables = {}
    for name, axes, flat in arrays(result):
        variables[name] = ([*axes, *own], flat.reshape(flat.shape[:-1] + shape))
        coordinates |= {axis: result._coordinates(axis) for axis in axes}
    facts = {"n_runs": result.n_runs, "n_failed": int(result.n_failed)}
    return xarray.Dataset(variables, coordinates, facts)

"""Numbers from outside meet the same rules, whichever way they come in."""

import numpy as np
import pandas as pd
import pytest
import xarray
from cases import LINEAR_INDICES, UNIT, close, linear

import jaxsa

DESIGN = jaxsa.design.sobol(UNIT, n=512)
Y = linear(*DESIGN.points.T)
X = np.random.default_rng(0).random((len(Y), 3))
FILL = 9.97e36
WAYS = {
    "design": lambda form, **options: DESIGN.analyze(form(Y), **options),
    "data": lambda form, **options: jaxsa.from_data.pce(X, form(linear(*X.T)), UNIT, **options),
    "black box": lambda form, **options: jaxsa.sobol(
        jaxsa.BlackBox(lambda **x: form(linear(**x)), vectorized=True), UNIT, n=512, **options
    ),
}


def gaps(y):
    return np.arange(len(y)) % 97 == 5


def masked(y):
    return np.ma.masked_greater(np.where(gaps(y), FILL, y), 1e30)


WITH_GAPS = {
    "masked": masked,
    "masked in a dict": lambda y: {"y": masked(y)},
    "masked integers": lambda y: np.ma.array(1e6 * y, int, mask=gaps(y)),
    "list of masked rows": lambda y: list(masked(y)[:, None]),
    "list with masked": lambda y: list(masked(y)),
    "list with None": lambda y: masked(y).tolist(),
    "NA": lambda y: pd.Series(y, dtype="Float64").mask(gaps(y)),
    "list with NA": lambda y: list(pd.Series(y, dtype="Float64").mask(gaps(y))),
}


def total_order(result):
    return result.to_pandas()["total_order"].to_numpy()


@pytest.mark.parametrize("form", WITH_GAPS.values(), ids=WITH_GAPS)
@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
def test_a_missing_value_is_a_failed_run(way, form):
    with pytest.raises(ValueError, match=r"2\d of 2,\d+"):
        way(form)
    result = way(form, on_failure="drop")
    assert result.n_failed == 27
    close(total_order(result), LINEAR_INDICES, 0.03)


@pytest.mark.parametrize("form", [lambda y: y * 1j, lambda y: y.astype(str)])
@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
def test_what_is_no_real_number_is_refused(way, form):
    with pytest.raises(TypeError, match="must hold real numbers"):
        way(form)


def shuffled(y):
    return pd.Series(y).sample(frac=1, random_state=0)


MOVED = {
    "series": shuffled,
    "in a dict": lambda y: {"y": shuffled(y)},
    "beside an array": lambda y: {"y": shuffled(y), "z": y},
    "frame": lambda y: shuffled(y).to_frame("y"),
    "xarray": lambda y: xarray.DataArray(shuffled(y)),
}


@pytest.mark.parametrize("form", MOVED.values(), ids=MOVED)
def test_rows_that_were_moved_are_never_taken_without_a_word(form):
    for way in ("design", "black box"):
        with pytest.raises(ValueError, match="not in the order of its index"):
            WAYS[way](form)
    with pytest.warns(jaxsa.SensitivityWarning, match="sorted or shuffled"):
        jaxsa.from_data.first_order(X, form(linear(*X.T)))


def test_each_column_is_joined_on_its_own_ids():
    u, v = shuffled(Y).rename_axis("run"), pd.Series(Y).rename_axis("run")[::-1]
    result = DESIGN.analyze({"u": u, "v": xarray.DataArray(v), "w": Y})
    close(total_order(result), np.tile(DESIGN.analyze(Y).total_order, 3), 1e-12)


def test_ids_must_be_those_of_their_outputs():
    with pytest.raises(ValueError, match="indexes differ"):
        DESIGN.analyze({"run": pd.Series(range(len(Y))), "y": shuffled(Y)})


def test_existing_runs_are_joined_on_their_ids():
    x = pd.DataFrame(X, columns=list(UNIT)).rename_axis("run")
    y = shuffled(linear(*X.T)).rename_axis("run")
    for pair in (x, y), (x.reset_index(), y.to_frame("y").reset_index()):
        close(total_order(jaxsa.from_data.pce(*pair, UNIT)), LINEAR_INDICES, 1e-9)
    with pytest.raises(ValueError, match="only one of them has run 7"):
        jaxsa.from_data.pce(x.drop(index=7), y, UNIT)


@pytest.mark.parametrize("gap", [np.ma.masked, np.ma.array([FILL, 1], mask=[1, 0]), {"y": None}])
def test_a_gap_from_one_run_of_a_black_box_is_a_failure(gap):
    def model(**x):
        y = np.full(2, linear(**x))
        return gap if int(1e6 * y[0]) % 50 == 0 else {"y": y} if isinstance(gap, dict) else y

    result = jaxsa.sobol(jaxsa.BlackBox(model), UNIT, n=512, on_failure="drop")
    assert result.n_failed > 0
    close(total_order(result), 2 * LINEAR_INDICES, 0.05)


def test_labelled_outputs_that_change_places_are_refused():
    box = jaxsa.BlackBox(lambda **x: pd.Series(x).sort_values())
    with pytest.raises(ValueError, match="changed their order"):
        jaxsa.sobol(box, UNIT, n=8)


def test_a_masked_value_is_no_sample_of_an_input():
    with pytest.raises(ValueError, match="finite"):
        jaxsa.Empirical(masked(Y))

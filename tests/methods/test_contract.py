"""Every record of the catalogue does all that it says it accepts, and refuses the rest."""

import inspect
import itertools
import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import LINEAR_INDICES, UNIT, close, linear
from SALib.sample import fast_sampler, morris
from SALib.sample import sobol as salib

import jaxsa
from jaxsa._methods.catalogue import methods
from jaxsa._results.estimates import summary_of

RECORDS = [*methods("model").values(), *methods("data").values()]
OF_THE_LINEAR_MODEL = {
    **dict.fromkeys(["first_order", "total_order", "shapley", "structural"], LINEAR_INDICES),
    "average": [0.1, 0.4, 0],
    "delta": [1 / 6, 7 / 12, 0],
    "distance": [0.3025 / 0.7975, 0.600625 / 0.7975, 0],  # Of the event y > 0.9.
    "index": [0.1100, 0.5550, 0],  # This, median and normalized are by brute force.
    "median": [0.1361, 0.4750, 0],
    "mu_star": [1, 2, 0],
    "normalized": [0.1113, 0.7328, 0],
    "src": np.sqrt(LINEAR_INDICES),
    "upper_bound": np.array([0.2, 0.8, 0]) * 12 / np.pi**2,
    "variance": 5 / 12,
}
ROWS = 4096


def every(accepts=lambda record: True):
    chosen = [record for record in RECORDS if accepts(record) and not record.of_event]
    return pytest.mark.parametrize("record", chosen, ids=lambda record: record.path[6:])


def existing_rows(kind, rows):
    problem = {"num_vars": 3, "names": list(UNIT), "bounds": 3 * [[0, 1]]}
    if kind == "morris":
        return morris.sample(problem, rows // 64, num_levels=8, seed=0)
    if kind == "fast":
        return fast_sampler.sample(problem, rows // 2, seed=0)
    if kind == "saltelli":
        return salib.sample(problem, rows // 4, calc_second_order=False, seed=0)
    if kind == "levels":
        return np.array(list(itertools.product((np.arange(8) + 0.5) / 8, repeat=3)) * 8)
    return np.random.default_rng(0).random((rows, 3))


def call(record, model=linear, inputs=UNIT, rows=ROWS, **options):
    """The method on a model of x1, x2 and x3 or, if it takes data, on runs of that model."""
    if record.source == "data":
        if record.field in ("distance", "median"):
            rows *= 8  # Their noise floors fall only as the root of the rows.
        if "where" in record.parameters:
            options.setdefault("where", "> 0.9")
        x = dict(zip(UNIT, existing_rows(record.rows, rows).T, strict=True))
        return record.entry(x, model(**x), *[inputs][: "inputs" in record.parameters], **options)
    if record.needs_system:
        model = jaxsa.System(y=model)
    if "n" in record.parameters:
        default = record.parameters["n"].default
        options.setdefault("n", min(default or rows, rows))
    return record.entry(model, inputs, **options)


def headline(record, result, output=0):
    """The main field for one output. That of a covariance is on its diagonal, in its units."""
    values = summary_of(result).fields[record.field].values
    if not hasattr(result, "labels"):
        return values[..., output]
    with np.errstate(invalid="ignore"):
        return values[..., output * (len(result.labels) + 1)] / result.covariance[output, output]


def is_of_the_linear_model(record, result, output=0):
    close(headline(record, result, output), OF_THE_LINEAR_MODEL[record.field], 0.03)


def curved(slope):
    return lambda x1, x2, x3: jnp.sin(x1) + slope * jnp.log(1 + x2) + 0 * x3


def test_the_catalogue_has_every_public_method():
    public = [getattr(x, name) for x in (jaxsa, jaxsa.from_data) for name in x.__all__]
    entries = {x for x in public if inspect.isfunction(x)} - {jaxsa.compare, jaxsa.cost, jaxsa.load}
    assert entries == {record.entry for record in RECORDS}
    assert all(eval(record.path) is record.entry for record in RECORDS)
    designs = {x.name: x.design for x in RECORDS if x.design}
    own = set(jaxsa.design.__all__) - {"Design", "StagedDesign", "sample"}
    assert designs == {x: getattr(jaxsa.design, x) for x in own}


def test_every_method_that_a_message_names_exists():
    source = "".join(x.read_text("utf-8") for x in Path(jaxsa.__file__).parent.rglob("*.py"))
    for inner, name in set(re.findall(r"(?<![\w.])jaxsa\.(from_data\.)?([a-zA-Z]\w*)", source)):
        assert hasattr(jaxsa.from_data if inner else jaxsa, name) or name == "models"


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: record.path[6:])
def test_help_describes_every_argument(record):
    described = re.findall(r"^    (\w+): ", inspect.getdoc(record.entry), re.MULTILINE)
    assert described == list(record.parameters)


@pytest.mark.as_released
@every()
def test_the_linear_model_has_its_known_values(record):
    def disguised(x1, x2, x3):
        return jnp.log(jnp.exp(x1)) + 2 * x2 * (jnp.sin(x3) ** 2 + jnp.cos(x3) ** 2)

    is_of_the_linear_model(record, call(record, disguised))


@every()
def test_float32(record, float32):
    event = {"where": "> 10.9"} if "where" in record.parameters else {}
    result = call(record, lambda x1, x2, x3: linear(x1, x2, x3) + 10, **event)
    assert getattr(result, record.field).dtype == np.float32
    is_of_the_linear_model(record, result)


@every()
def test_each_of_many_outputs_is_analysed_as_if_alone(record):
    def both(x1, x2, x3):
        return {"u": curved(2)(x1, x2, x3), "v": jnp.stack([x3, linear(x1, x2, x3)], axis=-1)}

    result = call(record, both)
    close(headline(record, result, 0), headline(record, call(record, curved(2))), 1e-6)
    is_of_the_linear_model(record, result, 2)


@every()
def test_a_constant_output_spoils_no_other(record, recwarn):
    result = call(record, lambda x1, x2, x3: {"flat": 0 * x1 + 0.1, "y": linear(x1, x2, x3)})
    is_of_the_linear_model(record, result, 1)
    flat = headline(record, result, 0)
    # A variance and a covariance of zero are answers. A share of them is not.
    if record.field == "variance":
        assert flat == 0
    else:
        assert np.isnan(flat).all()
        assert hasattr(result, "labels") or any("flat" in str(x.message) for x in recwarn)


@every()
def test_groups(record):
    groups = {"pair": ["x3", "x2"]}
    if record.groups is None:
        with pytest.raises((TypeError, ValueError), match="groups"):
            call(record, groups=groups)
        return
    result = call(record, groups=groups, **record.groups)
    assert result.names == ("x1", "pair")
    close(headline(record, result), OF_THE_LINEAR_MODEL[record.field][:2], 0.03)


@every(lambda record: "inputs" in record.parameters)
def test_correlated_inputs(record):
    inputs = jaxsa.Inputs(UNIT, correlation={("x2", "x3"): 0.5})
    if record.correlation == "any":
        assert headline(record, call(record, inputs=inputs))[2] > 0.05
        return
    with pytest.raises(ValueError, match="x2 and x3 are correlated") as error:
        call(record, inputs=inputs)
    for other in methods("model").values():
        assert (other.path in str(error.value)) == (
            other.correlation != "none" and not other.of_event
        )
    if record.correlation == "within groups":
        result = call(record, inputs=inputs, groups={"pair": ["x2", "x3"]})
        close(headline(record, result), [0.2, 0.8], 0.03)


def failing(share):
    def model(x1, x2, x3):
        chance = (1234.567 * x1 + 2345.678 * x2 + 3456.789 * x3 + 0.01) % 1
        return jnp.where(chance < share, jnp.nan, linear(x1, x2, x3))

    return model


@pytest.mark.filterwarnings("ignore:A bound of zero|The design is not orthogonal")
@every()
def test_failed_runs(record):
    with pytest.raises(ValueError, match=r"runs failed|missing or infinite"):
        call(record, failing(0.6))
    if not record.drops:
        with pytest.raises(ValueError, match="needs every run"):
            call(record, failing(0.6), on_failure="drop")
        return
    result = call(record, failing(0.1), on_failure="drop")
    assert result.n_failed > 0
    is_of_the_linear_model(record, result)


@every(lambda record: record.source == "model")
def test_a_black_box(record):
    box = jaxsa.BlackBox(linear, vectorized=True)
    close(headline(record, call(record, box)), headline(record, call(record)), 1e-6)


@every(lambda record: record.source == "model")
def test_an_input_that_has_only_moments(record):
    inputs = UNIT | {"x1": jaxsa.Moments(mean=0.5, std=12**-0.5, skewness=0, kurtosis=1.8)}
    if record.samples:
        with pytest.raises((TypeError, ValueError), match=r"[Mm]oments"):
            call(record, inputs=inputs)
    else:
        is_of_the_linear_model(record, call(record, inputs=inputs))


@every()
def test_transformations(record):
    def analysis(slope):
        return getattr(call(record, curved(slope), rows=256), record.field).ravel()[0]

    def transformed(name):
        if name == "vmap":
            return jax.jit(jax.vmap(analysis))(jnp.array([2.0, 1.0]))[0]
        return jax.jit(analysis if name == "jit" else jax.grad(analysis))(2.0)

    for name in ("jit", "vmap", "grad"):
        if name not in record.transformations:
            with pytest.raises(TypeError, match=r"outside them|derivative"):
                transformed(name)
        elif name == "grad":
            close(transformed(name), (analysis(2.0001) - analysis(1.9999)) / 2e-4, 1e-5)
        else:
            close(transformed(name), analysis(2.0), 1e-7)


@every()
def test_a_saved_result_is_the_same(record, tmp_path):
    result = call(record)
    result.save(tmp_path / "result.npz")
    loaded = jaxsa.load(tmp_path / "result.npz")
    assert (type(loaded), str(loaded)) == (type(result), str(result))
    jax.tree.map(np.testing.assert_array_equal, loaded, result)


@every(lambda record: record.design and "budget" not in record.parameters)
def test_a_design_gives_the_result_of_the_direct_call(record):
    size = {"n": 512} if "n" in record.parameters else {}
    design = record.design(UNIT, **size)
    found = design.analyze(curved(2)(*design.points.T))
    close(headline(record, found), headline(record, call(record, curved(2), **size)), 1e-9)

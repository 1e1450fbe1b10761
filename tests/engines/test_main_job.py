"""The studies behind the README's figures give the exact indices, at their full size."""

import jax
import pytest
from cases import close

import jaxsa
import jaxsa.models

pytestmark = pytest.mark.as_released


@pytest.mark.parametrize("x64", [True, False], ids=["float64", "float32"])
@pytest.mark.parametrize(
    ("name", "n"),
    [("ishigami", 2**20), ("g_function", 2**18), ("borehole", 2**20), ("oscillator", 2**15)],
)
def test_the_main_job(name, n, x64):
    case = getattr(jaxsa.models, name)()
    with jax.enable_x64(x64):
        result = jaxsa.sobol(case.model, case.inputs, n=n)
    found, exact = ([x.first_order, x.total_order] for x in (result, case))
    close(found, exact, 64 / (n / 4) / 4**0.5 + 1e-4)  # The mean of four scrambles.

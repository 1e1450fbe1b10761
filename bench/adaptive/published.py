"""The sensitivity functions of the UQTestFuns package (Wicaksono and Hecht 2023), as black boxes.

`adaptive` was tuned on none of them.
"""

import numpy as np
from truth import FIELDS, Model, Truth, indices_of

import jaxsa

INPUTS = 6
"""Of a function that takes any number."""


def functions():
    import uqtestfuns

    for kind in uqtestfuns.list_functions(tag="sensitivity", tabulate=False):
        kind = getattr(uqtestfuns, kind) if isinstance(kind, str) else kind
        try:
            function = kind(input_dimension=INPUTS)
        except ValueError:  # Its number of inputs is fixed.
            function = kind()
        if "Inert" not in kind.__name__:  # It is a constant.
            yield _model(kind.__name__, function)


def _model(name, function):
    marginals = function.prob_input.marginals
    laws = [_law(marginal) for marginal in marginals]

    def run(x):
        columns = zip(x.T, laws, marginals, strict=True)
        return function(np.column_stack([x if law else own.icdf(x) for x, law, own in columns]))

    inputs = [law or jaxsa.Uniform(0, 1) for law in laws]
    return Model(name, jaxsa.BlackBox(run, vectorized=True), inputs, _sampled)


def _law(marginal):
    """None for a bounded one of another family, which is then drawn through its quantiles."""
    a, b, *_ = marginal.parameters
    return {
        "uniform": lambda: jaxsa.Uniform(a, b),
        "normal": lambda: jaxsa.Normal(a, b),
        "lognormal": lambda: jaxsa.LogNormal(log_mean=a, log_std=b),
    }.get(marginal.distribution, lambda: None)()


def _sampled(case):
    result = jaxsa.sobol(case.model, case.inputs, n=2**17, seed=2019)
    low, high = np.stack([result.interval(field) for field in FIELDS], axis=1)
    return Truth(indices_of(result), (high - low) / 2)

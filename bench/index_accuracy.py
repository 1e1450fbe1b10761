"""Measure the errors and the coverage of the index function, and of first_order from data."""

import numpy as np
from harness import measure, options, power, print_header, print_table

FRACTIONS = np.array([0, 0.1, 0.25, 0.5, 0.75])
ESTIMATORS = ("curve", "rejection", "from_data.index_function", "from_data.first_order")


def ishigami(x):
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def additive(x):
    return 1.5 * x[0] + x[1] ** 2


def ishigami_zeta(fractions):
    """The effects are multiples of sin x1 and cos 2·x2, whose moments on a window are closed."""
    half = np.pi * np.sqrt(fractions)
    first = (1 + 0.1 * np.pi**4 / 5) ** 2

    def remaining(k, sign):
        # The mean of sin² or cos² of k times the window's centre.
        centre = np.sinc(2 * k * (np.pi - half) / np.pi)
        square = (1 + sign * centre * np.sinc(2 * k * half / np.pi)) / 2
        return square - np.sinc(k * half / np.pi) ** 2 * (1 + sign * centre) / 2

    gains = [first * (0.5 - remaining(1, -1)), 3.5**2 * (0.5 - remaining(2, 1)), 0 * half]
    return np.array(gains) / (49 / 8 + 0.1 * np.pi**4 / 5 + 0.01 * np.pi**8 / 18 + 0.5)


def additive_zeta(fractions):
    return np.array([9 / 17 * (1 - fractions), 8 / 17 * (1 - fractions**2)])


CASES = {"Ishigami": (ishigami, ishigami_zeta), "1.5 x1 + x2²": (additive, additive_zeta)}


def problem(case):
    """The model, its inputs, and the exact values of the result's fields."""
    import jaxsa

    function, zeta = CASES[case]
    nodes, weights = np.polynomial.legendre.leggauss(64)
    widths = (nodes + 1) / 2
    exact = {"zeta": zeta(FRACTIONS), "average": zeta(widths**2) @ (widths * weights)}
    law = jaxsa.Uniform(-np.pi, np.pi) if function is ishigami else jaxsa.Normal(0, 1)
    model = jaxsa.BlackBox(lambda x: function(x.T), vectorized=True)
    return model, len(exact["zeta"]) * [law], exact


def trials(case, estimator, n, seeds):
    """For each seed, the largest error and the share of intervals that cover."""
    import jaxsa

    function, (model, inputs, exact) = CASES[case][0], problem(case)
    if estimator == "from_data.first_order":
        exact = {"first_order": exact["zeta"][:, 0]}
    truth = np.concatenate([values.ravel() for values in exact.values()])

    def analyse(seed):
        shared = {"fractions": FRACTIONS, "seed": seed}
        if not estimator.startswith("from_data"):
            return jaxsa.index_function(model, inputs, n=n, method=estimator, scrambles=1, **shared)
        x = inputs[0].ppf(np.random.default_rng([1, seed]).random((n, len(inputs))))
        if estimator == "from_data.first_order":
            return jaxsa.from_data.first_order(x, function(x.T), seed=seed)
        return jaxsa.from_data.index_function(x, function(x.T), inputs, **shared)

    errors, covered = [], []
    for result in map(analyse, range(seeds)):
        found = [np.reshape([getattr(result, k), *result.interval(k)], (3, -1)) for k in exact]
        estimate, low, high = np.hstack(found)
        errors.append(np.abs(estimate - truth).max())
        covered.append(np.mean((low <= truth) & (truth <= high)))
    return errors, covered


def table(sizes, seeds):
    rows = []
    for case in CASES:
        for estimator in ESTIMATORS:
            for n in sizes:
                count = seeds // 4 if estimator == "rejection" and n > 2**12 else seeds
                errors, covered = trials(case, estimator, n, count)
                rows.append(
                    {
                        "model": case,
                        "estimator": estimator,
                        "n": power(n),
                        "seeds": count,
                        "median error": f"{np.median(errors):.5f}",
                        "worst error": f"{max(errors):.5f}",
                        "coverage": f"{np.mean(covered):.0%}",
                    }
                )
    return {"rows": rows}


if __name__ == "__main__":
    quick = options(__doc__).parse_args().quick
    print_header("Accuracy of the index function")
    sizes, seeds = ([2**10], 4) if quick else ([2**10, 2**16], 20)
    print_table(
        "The largest error of any ζ or average, and the coverage of 95% intervals",
        measure(table, sizes=sizes, seeds=seeds)["rows"],
    )

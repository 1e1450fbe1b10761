"""Measure the width of Sobol' intervals and the error of the estimates, beside SciPy's."""

import numpy as np
from harness import measure, options, power, print_header, print_table
from sobol_contenders import with_scipy
from workloads import WORKLOADS, published

NAMES = ("ishigami", "g_function")
ORDERS = ("first_order", "total_order")


def jaxsa_estimates(name, n, seeds):
    """Estimates and the ends of their 95% intervals, each of shape (seeds, orders, d)."""
    import jaxsa

    case = published(name)
    results = (jaxsa.sobol(case.model, case.inputs, n=n, seed=seed) for seed in range(seeds))
    values = np.array([[(getattr(r, key), *r.interval(key)) for key in ORDERS] for r in results])
    return dict(zip(("estimate", "low", "high"), np.moveaxis(values, 2, 0), strict=True))


def scipy_estimates(name, n, seeds):
    job = with_scipy(name, n, model="NumPy")
    return {"estimate": [job(seed) for seed in range(seeds)]}


def scipy_widths(name, n, seeds):
    """Widths of 95% bootstrap intervals of SciPy's estimator, of shape (seeds, orders, d).

    The `bootstrap` method of SciPy's result resamples the same statistic as often, but adds
    the BCa correction, whose jackknife holds n² indices: 34 GB at n = 2^16. These are the
    percentile intervals.
    """
    from scipy import stats

    workload = WORKLOADS[name]
    low, high = np.transpose(workload.bounds)[..., None]
    d = len(low)

    def width(seed):
        unit = stats.qmc.Sobol(2 * d, rng=seed).random(n).T.reshape(2, d, n)
        a, b = low + (high - low) * unit
        swaps = (np.where(swapped[:, None], b, a) for swapped in np.eye(d, dtype=bool))
        y = np.array([workload.function(x, np) for x in (a, b, *swaps)])[:, None]

        def statistic(rows):
            f = y.take(rows, axis=-1)
            result = stats.sobol_indices(func={"f_A": f[0], "f_B": f[1], "f_AB": f[2:]}, n=n)
            return np.array([result.first_order, result.total_order])

        interval = stats.bootstrap(
            [np.arange(n)], statistic, n_resamples=999, batch=16, method="percentile", rng=seed
        ).confidence_interval
        return interval.high - interval.low

    return {"width": [width(seed) for seed in range(seeds)]}


def arrays(function, **arguments):
    return {key: np.array(value) for key, value in measure(function, **arguments).items()}


def error_columns(ours, theirs, exact):
    rms = [np.sqrt(np.mean((run["estimate"] - exact) ** 2, axis=(0, 2))) for run in (ours, theirs)]
    return comparison_columns(*rms)


def width_columns(ours, theirs):
    widths = [width.mean(axis=(0, 2)) for width in (ours["high"] - ours["low"], theirs["width"])]
    return comparison_columns(*widths) | {"all, ratio": f"{widths[0].sum() / widths[1].sum():.3f}"}


def comparison_columns(ours, theirs):
    return {
        f"{order}, {label}": cell
        for order, a, b in zip(("first", "total"), ours, theirs, strict=True)
        for label, cell in (("jaxsa", f"{a:.1e}"), ("SciPy", f"{b:.1e}"), ("ratio", f"{a / b:.3f}"))
    }


def main():
    parser = options(__doc__)
    parser.add_argument("--seeds", type=int, help="200, or 10 with --quick")
    parser.add_argument("--bootstrap-seeds", type=int, help="3, or 1 with --quick")
    args = parser.parse_args()
    sizes = (2**8, 2**9) if args.quick else (2**8, 2**12, 2**16)
    seeds = args.seeds or (10 if args.quick else 200)
    bootstrap_seeds = args.bootstrap_seeds or (1 if args.quick else 3)

    print_header("Sobol' indices: intervals and accuracy, in float64")
    errors, widths = [], []
    for name in NAMES:
        case = published(name)
        exact = np.array([getattr(case, order) for order in ORDERS])
        for n in sizes:
            row = {"model": name, "n": power(n)}
            ours = arrays(jaxsa_estimates, name=name, n=n, seeds=seeds)
            theirs = arrays(scipy_estimates, name=name, n=n, seeds=seeds)
            errors.append(row | error_columns(ours, theirs, exact))
            if n == sizes[-1]:
                bootstrap = arrays(scipy_widths, name=name, n=n, seeds=bootstrap_seeds)
                widths.append(row | width_columns(ours, bootstrap))

    print_table(f"Root-mean-square error over {seeds} seeds", errors)
    print_table(f"Mean width, against a percentile bootstrap on {bootstrap_seeds} seeds", widths)


if __name__ == "__main__":
    main()

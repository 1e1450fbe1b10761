"""Awad 2017: the beam, the oil pump, the bottle and the gasket."""

import numpy as np
from page import table, text

import jaxsa
from jaxsa import models

SAMPLES = {"10⁴": 10**4, "10⁵": 10**5, "10⁶": 10**6}
PAIRS = np.triu_indices(3, 1)

# Tables 1 and 3: the levels, and their weights.
SIXTHS = (0.1667, 0.6667, 0.1667)
LEVELS = {
    "P": ((2.2679, 4, 5.7321), SIXTHS),
    "E": ((1.133e7, 2e7, 2.866e7), SIXTHS),
    "I": ((0.653e-4, 1e-4, 1.3464e-4), SIXTHS),
    "x1": ((0.13, 0.436, 0.812), (0.460, 0.166, 0.373)),
    "x2": ((0.713, 2.02, 7.25), (0.469, 0.413, 0.117)),
    "x3": ((1.11, 3.08, 10.93), (0.455, 0.431, 0.114)),
}
TABLE_3 = {
    "x1": jaxsa.Moments(mean=0.4375, std=0.095**0.5, skewness=0.225, kurtosis=1.25),
    "x2": jaxsa.Moments(mean=2.02, std=4.00**0.5, skewness=1.96, kurtosis=5.53),
    "x3": jaxsa.Moments(mean=3.07, std=8.77**0.5, skewness=1.98, kurtosis=5.67),
}
TABLE_5 = {"MV": (0.004, 0.005, 0.006), "CV": (5e-4, 5.5e-4, 6e-4), "NO": (0.018, 0.020, 0.022)}
# The levels of x1 to x6, and the gap lift.
TABLE_8 = """
232123 1.53   333131 2.21   122133 1.69   322231 1.92   123112 1.42   123322 5.33   111233 2.00
221111 2.13   313212 1.77   211313 1.89   133213 2.17   321213 2.00   312123 1.66   213231 2.54
113121 1.64   333323 2.14   131332 4.20   321321 1.69   112311 3.74   223333 2.07   232311 1.87
222222 1.19   312332 1.70   231132 1.29   211122 1.82   131221 3.43   332212 1.91
"""
TABLE_1A = """
562.67 955.82 1348.29   1128.82 1822.82 2515.62   1694.32 2688.82 3681.60
427.35 820.50 1212.97    993.50 1687.50 2380.30   1559.00 2553.50 3546.28
292.03 685.18 1077.65    858.18 1552.18 2244.98   1423.68 2418.18 3410.96
"""


def section():
    yield "## Awad 2017: moment matching"
    yield text("""
        The paper's Sobol' columns are random samples and ours are quasi-random, so they agree only
        within the paper's noise. Its moment matching takes unweighted sums of squares, which is
        `factorial(weighted=False)`. The weighted default is the one that estimates Sobol' indices.
    """)
    for part in (levels, beam, appendix, pump, bottle, gasket):
        yield from part()
    yield "### Not reproduced"
    yield (
        "- The correlation ratios of Table 2 are about a third of the indices, and those of Table 6"
        " sum to\n  1.11. Neither follows from eq. 15 on the full grid that the paper describes.\n"
        "- Table 4's moment-matching column sums to 1.02, which shares of one variance cannot.\n"
        "- The digits of Tables 9 and 10 come from a regression that the paper does not give."
    )


def factorial(model, inputs, **options):
    design = jaxsa.design.factorial(inputs, **options)
    return design.analyze(model(*design.points.T))


def indices(result):
    return [*result.first_order, *result.second_order[PAIRS]]


def printed(figures):
    return figures.split()


def sampled(case):
    """The rows of jaxsa's Sobol' estimates."""
    return {
        f"`sobol`, n = {label}": indices(
            jaxsa.sobol(case.model, case.inputs, n=n, second_order=True)
        )
        for label, n in SAMPLES.items()
    }


def ratios(case):
    """On the paper's 27 runs, and on enough of them."""
    model = jaxsa.BlackBox(case.model, vectorized=True)
    results = [
        jaxsa.correlation_ratio(model, case.inputs, **size)
        for size in ({"n": 3, "replicates": 9}, {})
    ]
    return {f"`correlation_ratio`, {r.n_runs:,} runs": r.first_order for r in results}


def compared(terms, rows):
    padded = ([name, *row, *[None] * (len(terms) - len(row))] for name, row in rows.items())
    return table(["", *terms], padded)


def with_pairs(names):
    names = list(names)
    return names + [f"{names[i]} × {names[j]}" for i, j in zip(*PAIRS, strict=True)]


def rule(law):
    """A weight is the mean of an output that is one at its level, and zero elsewhere."""
    design = jaxsa.design.factorial([law])
    return design.points[:, 0], design.analyze(np.eye(3)).mean


def levels():
    def shown(values, weights):
        order = np.argsort(values)
        return ", ".join(f"{values[i]:.4g} ({weights[i]:.3f})" for i in order)

    true = models.beam().inputs | models.oil_pump().inputs
    as_paper = true | {"P": jaxsa.Normal(4, 1)} | TABLE_3
    yield "### Tables 1 and 3: levels and weights"
    yield table(
        ["input", "printed", "ours, from the paper's moments", "ours, from the exact moments"],
        ([x, shown(*LEVELS[x]), shown(*rule(as_paper[x])), shown(*rule(true[x]))] for x in LEVELS),
    )
    yield text("""
        Table 1 gives the Gumbel load P a normal's levels, and so does our middle column. Table 3
        has excess kurtosis (for x1, its magnitude) where eq. 20 needs kurtosis, and rounds its
        moments. With the exact ones, x2 and x3 each get a negative level, of which jaxsa warns.
    """)


def beam():
    case = models.beam()
    normal = case.inputs | {"P": jaxsa.Normal(4, 1)}
    yield "### Table 2: the beam"
    yield compared(
        with_pairs(case.inputs),
        {
            "**exact**": indices(case),
            "printed Sobol', 10⁴": printed("0.015 0.610 0.399 0.000 0.000 0.019"),
            "printed Sobol', 10⁵": printed("0.012 0.592 0.362 0.001 0.006 0.021"),
            "printed Sobol', 10⁶": printed("0.010 0.591 0.369 0.002 0.004 0.025"),
            **sampled(case),
            "printed moment matching": printed("0.014 0.573 0.367 0.000 0.000 0.046"),
            "`factorial`, unweighted, Table 1's levels": indices(
                factorial(case.model, normal, weighted=False)
            ),
            "`factorial`": indices(factorial(case.model, case.inputs)),
            "printed correlation ratio, 27 runs": printed("0.004 0.198 0.127"),
            **ratios(case),
        },
    )
    yield text("""
        Equal weights on a normal's three levels double its variance, and so double E × I against
        the main effects. A correlation ratio on 27 runs sees three values of each input.
    """)


def appendix():
    case = models.beam()

    def worked(inputs):
        design = jaxsa.design.factorial(inputs)
        y = case.model(*design.points.T)
        whole, squares = design.analyze(y), factorial(case.model, inputs, weighted=False)
        held = factorial(lambda E, I: case.model(4, E, I), {x: inputs[x] for x in "EI"})
        sums = len(y) * y.var() * np.array([*indices(squares), 1])
        runs = np.abs(np.sort(y) - np.sort(np.array(TABLE_1A.split(), float))).max()
        share = f"{float(whole.first_order[0]):.4f}"
        return [f"{runs:.3f}", whole.mean, whole.variance, held.variance, share, *sums]

    # The variances of P, E, I and the pairs. Equal weights double each input's.
    parts = np.array(indices(case)) * case.variance
    sums = 27 * parts * np.repeat([2, 4], 3)
    exact = [None, case.mean, case.variance, case.variance - parts[0], f"{case.first_order[0]:.4f}"]
    names = ["Table 1A: largest difference in 27 runs", "mean", "variance"]
    names += ["Table 2A: variance at P = 4", "contribution of P"]
    names += [f"Table 3A: squares, {term}" for term in [*with_pairs("PEI"), "total"]]
    paper = "– 1687.133 426596.9 420493 0.0143 329609 13509397 8651582 0 0 1082994 23573581"
    rounded = {x: jaxsa.Discrete(LEVELS[x][0], np.array([1, 4, 1]) / 6) for x in "PEI"}
    columns = worked(rounded), worked(case.inputs | {"P": jaxsa.Normal(4, 1)})
    yield "### The appendix: the beam, step by step"
    yield table(
        ["", "printed", "ours, on the printed levels", "ours, unrounded", "exact"],
        zip(names, printed(paper), *columns, [*exact, *sums, sums.sum()], strict=True),
        digits=1,
    )
    yield "The paper works on truncated levels, such as 6.53e-05 for 6.536e-05."


def pump():
    case = models.oil_pump()

    def grid(inputs, **options):
        return indices(factorial(case.model, inputs, **options))

    yield "### Table 4: the oil pump"
    yield compared(
        with_pairs(case.inputs),
        {
            "**exact**": indices(case),
            "printed Sobol', 10⁴": printed("0.113 0.165 0.348 0.039 0.106 0.229"),
            **sampled(case),
            "printed moment matching": printed("0.106 0.156 0.362 0.096 0.085 0.217"),
            "`factorial`, unweighted, Table 3's moments": grid(TABLE_3, weighted=False),
            "`factorial`, Table 3's moments": grid(TABLE_3),
            "`factorial`": grid(case.inputs),
            "`factorial`, Gauss rules of 2, 2 and 30 levels": grid(
                case.inputs, levels=[2, 2, 30], rule="gauss"
            ),
        },
    )
    yield text(f"""
        The printed Sobol' indices sum to one, which leaves nothing for x1 × x2 × x3, whose exact
        index is {1 - sum(indices(case)):.3f}. The model divides by x3, which comes close to zero:
        three levels cannot follow that, and Gauss rules and samples converge slowly.
    """)


def bottle():
    case = models.bottle()
    ends = {name: jaxsa.Discrete(values) for name, values in TABLE_5.items()}
    unweighted = factorial(case.model, ends, weighted=False)
    yield "### Tables 5 and 6: the bottle"
    yield compared(
        with_pairs(case.inputs),
        {
            "**exact**": indices(case),
            "printed Sobol'": printed("0.718 0.0001 0.278 0.003 0.000 0.000"),
            **sampled(case),
            "printed moment matching": printed("0.726 0.0006 0.279 0.004 0.000 0.000"),
            "`factorial`, unweighted, Table 5's levels": indices(unweighted),
            "the same, total order": unweighted.total_order,
            "`factorial`": indices(factorial(case.model, case.inputs)),
            "printed correlation ratio, 27 runs": printed("0.829 0.000 0.281"),
            **ratios(case),
        },
    )
    own = ", ".join(f"{level:.5f}" for level in np.sort(rule(case.inputs["MV"])[0]))
    yield text(f"""
        Table 6 swaps MV and NO, prints MV × NO as MV × CV, and gives total indices for single
        inputs. Table 5 takes the ends of each range as levels: 0.004, 0.005, 0.006 for MV, where
        eq. 20 gives {own}.
    """)


def hermite(z):
    """The main effects and x1 × x4, in terms that are orthonormal for standard normal inputs."""
    single = np.stack([z, (z**2 - 1) / np.sqrt(2)], axis=-1)
    pair = single[:, 0, :, None] * single[:, 3, None, :]
    return np.hstack([np.ones((len(z), 1)), single.reshape(-1, 12), pair.reshape(-1, 4)])


def gasket():
    def terms(result):
        return [*result.first_order, result.second_order[0, 3]]

    x = np.array([list(map(int, run)) for run in TABLE_8.split()[::2]])
    y = np.array(TABLE_8.split()[1::2], float)
    fit = np.linalg.lstsq(hermite((x - 2) * np.sqrt(3)), y)[0]
    parts = np.add.reduceat(fit[1:] ** 2, range(0, 14, 2))
    model = jaxsa.BlackBox(lambda z: hermite(z) @ fit, vectorized=True)
    inputs = 6 * [jaxsa.Normal(0, 1)]
    yield "### Tables 9 and 10: the gasket"
    yield compared(
        [*(f"x{i}" for i in range(1, 7)), "x1 × x4"],
        {
            "printed moment matching": printed("0.304 0.036 0.003 0.165 0.024 0.013 0.456"),
            "`from_data.anova` of Table 8": terms(
                jaxsa.from_data.anova(x, y, interactions=[("x1", "x4")])
            ),
            "`factorial`, unweighted, our regression": terms(
                jaxsa.factorial(model, inputs, weighted=False)
            ),
            "printed Sobol'": printed("0.459 0.032 0.001 0.184 0.017 0.017 0.265"),
            "`factorial`, our regression": terms(jaxsa.factorial(model, inputs)),
            "`sobol`, n = 10⁵, our regression": terms(
                jaxsa.sobol(model, inputs, n=10**5, second_order=True)
            ),
            "**exact**, our regression": parts / parts.sum(),
        },
    )
    yield text("""
        Our regression fits Table 8 with the main effects and x1 × x4, quadratic in each of six
        normal inputs. The other pairs are printed as 0.000 in Table 9, and 0.006 or 0.014 in Table
        10. The paper puts the gap between its two tables down to confounding. Our two `factorial`
        rows have none, and differ only in their weights. `anova` also counts the fit's residual in
        the variance.
    """)

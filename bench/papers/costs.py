"""Chen et al. 2019, Table 5 and Figure 16: the runs that each method needs."""

from math import comb

import matplotlib.pyplot as plt
from page import picture, table, text

import jaxsa

SIZES = (8, 42)
M = 1000
MOST_COUNTED = 10**6

# The frequencies of Cukier et al. 1975 for n inputs start at the nth of these, and rise by the
# first n − 1 of the gaps.
STARTS = """
0 3 1 5 11 1 17 23 19 25 41 31 23 87 67 73 85 143 149 99 119 237 267 283 151 385 157 215 449 163
337 253 375 441 673 773 875 873 587 849 623 637 891 943 1171 1225 1335 1725 1663 2019
"""
GAPS = """
4 8 6 10 20 22 32 40 38 26 56 62 46 76 96 60 86 126 134 112 92 128 154 196 34 416 106 208 328 198
382 88 348 186 140 170 284 568 302 438 410 248 448 388 596 216 100 488 166
"""


def highest_frequency(n):
    return int(STARTS.split()[n - 1]) + sum(map(int, GAPS.split()[: n - 1]))


def terms(n, p=2):
    return comb(n + p, p)


# Each equation's method, its formula, and that as a function.
TABLE_5 = {
    "4.6a": ("URQ, options 1 to 3", "2n² + 1", lambda n: 2 * n**2 + 1),
    "4.6b": ("URQ, option 4", "4n − 1", lambda n: 4 * n - 1),
    "4.7": ("Monte Carlo, first order", "m(n + 1)", lambda n, m=M: m * (n + 1)),
    "4.8": ("Monte Carlo, and total", "m(n + 2)", lambda n: M * (n + 2)),
    "4.9": ("Monte Carlo, and second", "m(n + 2 + C(n, 2))", lambda n: M * (n + 2 + comb(n, 2))),
    "4.10": ("random balance design", "2m", lambda n: 2 * M),
    "4.11": ("chaos, intrusive", "C(n + p, p)", terms),
    "4.12": ("chaos, full tensor", "(p + 1)ⁿ", lambda n, p=2: (p + 1) ** n),
    "4.13": ("chaos, sparse grid", "≈ 2ᵏnᵏ / k!", lambda n: 2 * n**2),
    "4.14": ("chaos, optimal least squares", "C(n + p, p)", terms),
    "4.15": ("chaos, least squares", "2 C(n + p, p)", lambda n: 2 * terms(n)),
    "4.16": ("chaos, least squares", "(n − 1) C(n + p, p)", lambda n: (n - 1) * terms(n)),
    "4.17": ("Lamboni", "m(nq + 1)", lambda n: 250 * (2 * n + 1)),
    "4.18": ("classic FAST", "2M ω_max + 1", lambda n: 8 * highest_frequency(n) + 1),
}
# The row of `jaxsa.cost` that does each one's job, and the options of its call.
OURS = {
    "4.6a": ("urq", {"option": 1}),
    "4.6b": ("urq, option 4", {"option": 4}),
    "4.7": ("sobol", {"n": M}),
    "4.8": ("sobol", {"n": M}),
    "4.9": ("sobol, second_order", {"n": M, "second_order": True}),
    "4.12": ("factorial", {"rule": "gauss"}),
    "4.14": ("pce", {"degree": 2}),
    "4.15": ("pce", {"degree": 2}),
    "4.16": ("pce", {"degree": 2}),
}


def section():
    yield "## Chen et al. 2019: cost"
    yield text(f"""
        Table 5 for n = {SIZES[0]} and n = {SIZES[1]} inputs, with the paper's settings: m = {M:,}
        (250 for Lamboni), p = k = q = 2 and M = 4. *Counted* runs are those that a model received.
        `jaxsa.cost` gives its figure before any run.
    """)
    header = [f"{column}, {n}" for n in SIZES for column in ("formula", "counted", "`cost`")]
    yield table(["eq.", "method", "formula", "in jaxsa", *header], map(row, TABLE_5))
    yield (
        "- 4.6: only 2n + 1 of option 4's 4n − 1 points are distinct.\n"
        "- 4.7: `sobol` always gives the total order too, for m more runs.\n"
        "- 4.9: `sobol` gets every pair from m(2n + 2) runs.\n"
        f"- 4.12: a grid of more than {MOST_COUNTED:,} runs is not run here.\n"
        "- 4.14 to 4.16: `pce` makes as many runs as it is asked for, on Sobol' points, and has no"
        " optimal\n  sampling. Equal counts say nothing of accuracy.\n"
        "- Rows without a method in jaxsa are the formula alone. The paper does not print FAST's"
        "\n  frequencies: these are Cukier's, as public implementations list them."
    )
    yield "### Figure 16"
    yield "Lines are Table 5's formulas, and marks are `jaxsa.cost`."
    yield picture(plot(), "chen-16", "Runs against inputs, by Table 5's formulas and in jaxsa")


def inputs(n):
    return n * [jaxsa.Uniform(0, 1)]


def counted(method, n, options):
    batches = []

    def model(x):
        batches.append(len(x))
        return x.sum(axis=1)

    method(jaxsa.BlackBox(model, vectorized=True), inputs(n), **options)
    return sum(batches)


def row(equation):
    label, formula, runs = TABLE_5[equation]
    name, options = OURS.get(equation, (None, {}))
    cells = []
    for n in SIZES:
        count = listed = None
        if name:
            sized = options | {"n": runs(n)} if name == "pce" else options
            listed = jaxsa.cost(inputs(n), n=sized.get("n")).runs[name]
            if listed <= MOST_COUNTED:
                count = counted(getattr(jaxsa, name.partition(",")[0]), n, sized)
        cells += [f"{x:.2e}" if x and x > 10**9 else x for x in (runs(n), count, listed)]
    return [equation.rstrip("ab"), label, formula, name and f"`{name}`", *cells]


def plot():
    # Colours are the families of methods. 4.11 is 4.14, and 4.13 lies under 4.6.
    curves = [
        ("4.6a", {}, "C6", "-"),
        ("4.6b", {}, "C6", "--"),
        ("4.7", {"m": 500}, "C3", ":"),
        ("4.7", {}, "C3", "--"),
        ("4.8", {}, "C3", "-"),
        ("4.9", {}, "C3", "-."),
        ("4.10", {}, "C1", "-"),
        ("4.12", {}, "C4", "-"),
        ("4.12", {"p": 4}, "C4", "--"),
        ("4.13", {}, "C4", ":"),
        ("4.14", {}, "C0", "-"),
        ("4.14", {"p": 4}, "C0", "--"),
        ("4.15", {}, "C0", ":"),
        ("4.16", {}, "C0", "-."),
        ("4.17", {}, "C2", "-"),
        ("4.18", {}, "C5", "-"),
    ]
    figure, ax = plt.subplots(figsize=(9, 4.6))
    sizes = range(3, 51)
    for equation, setting, colour, dashes in curves:
        label, _, runs = TABLE_5[equation]
        label += "".join(f", {key} = {value}" for key, value in setting.items())
        y = [float(runs(n, **setting)) for n in sizes]
        ax.plot(sizes, y, color=colour, ls=dashes, lw=1.2, label=f"{equation.rstrip('ab')} {label}")
    marked = (3, 8, 14, 20, 30, 42, 50)
    listed = [jaxsa.cost(inputs(n), n=M).runs for n in marked]
    markers = {"urq": "C6o", "urq, option 4": "C6s", "sobol": "C3o", "sobol, second_order": "C3s"}
    for name, marker in markers.items():
        ax.plot(marked, [runs[name] for runs in listed], marker, ms=4, label=f"jaxsa: {name}")
    ax.set(xlabel="inputs", ylabel="runs", yscale="log", ylim=(4, 1e7))
    figure.legend(loc="outside right center")
    return figure

"""Allaire and Willcox 2012: the index function, and the rankings that it reverses."""

import matplotlib.pyplot as plt
import numpy as np
from index_accuracy import additive_zeta, ishigami_zeta
from page import picture, table, text

import jaxsa
from jaxsa.models import ishigami

N = 2**16
METHODS = ("curve", "rejection")
CASES = {
    "Ishigami": (ishigami().model, ishigami().inputs, ishigami_zeta),
    "1.5 x1 + x2²": (lambda x: 1.5 * x[0] + x[1] ** 2, 2 * [jaxsa.Normal(0, 1)], additive_zeta),
}


def exact_average(zeta):
    """The mean over λ, by Gauss's rule in √λ, in which ζ is smooth."""
    nodes, weights = np.polynomial.legendre.leggauss(64)
    widths = (nodes + 1) / 2
    return zeta(widths**2) @ (widths * weights)


def ranking(values):
    return " > ".join(f"x{i + 1}" for i in np.argsort(-values))


def section():
    figure, axes = plt.subplots(1, len(CASES), figsize=(8, 3))
    rows, dense = [], np.linspace(0, 1, 401)
    for ax, (name, (model, inputs, zeta)) in zip(axes, CASES.items(), strict=True):
        results = {way: jaxsa.index_function(model, inputs, n=N, method=way) for way in METHODS}
        found = {"exact": (zeta(dense)[:, 0], exact_average(zeta), None)}
        for way, result in results.items():
            error = np.abs(result.zeta - zeta(np.asarray(result.fractions))).max()
            found[f"`{way}`"] = result.first_order, result.average, f"{error:.1e}"
        for source, (first, average, error) in found.items():
            rows.append([name, source, first, ranking(first), average, ranking(average), error])
        for i, exact in enumerate(zeta(dense)):
            ax.plot(dense, exact, color=f"C{i}", lw=1, label=f"x{i + 1}, exact")
            for (way, result), marker in zip(results.items(), ".x", strict=True):
                label = way if i == len(inputs) - 1 else None
                ax.plot(result.fractions, result.zeta[i], marker, color=f"C{i}", label=label)
        ax.set(title=name, xlabel="λ, the share of the input's variance that remains", ylabel="ζ")
        ax.legend()
    yield "## Allaire and Willcox 2012"
    yield text(f"""
        The paper finds that narrowing an input ranks the inputs differently from fixing it. The
        [index function](index-function.md) shows that here on the Ishigami function, and on an
        additive model of our own with standard normal inputs. `rejection` is the paper's
        estimator and `curve` is jaxsa's default, both at n = {N:,}. Their errors are those of
        sampling.""")
    yield picture(figure, "allaire", "The index function of each input, estimated and exact")
    header = ["Model", "", "First order", "Ranking", "Average ζ", "Ranking", "Largest error of ζ"]
    yield table(header, rows)

"""Table 1 of Liu et al. 2010, on jaxsa's own system."""

import numpy as np
from page import table, text

import jaxsa
from jaxsa.models import shared_system

SCENARIOS = {"(a)": (0, 0), "(b)": (0, 2), "(c)": (4, 0), "(d)": (4, 2)}
METHODS = {"HSSA": "hssa", "HSSA-SV": "hssa-sv", "surrogate": "surrogate"}
PRINTED = {
    "all-in-one": ("1.46", "1.07", "1.98e5", "0.98e6"),
    "HSSA": ("1.33 (8.90%)", "0.90 (15.9%)", "6.29e5 (217.7%)", "1.07e5 (89.1%)"),
    "HSSA-SV": ("1.45 (0.7%)", "1.06 (0.9%)", "2.05e5 (3.5%)", "1.02e6 (4.1%)"),
}


def analyses(case):
    """With no threshold, every submodel is analysed, as in the paper's example.

    One scramble leaves out jaxsa's correction by real runs.
    """
    return {"all-in-one": jaxsa.sobol(case.model, case.inputs, n=2**16)} | {
        name: jaxsa.hierarchical(case.model, case.inputs, method=method, threshold=0, scrambles=1)
        for name, method in METHODS.items()
    }


def variance(result, case):
    return f"{result.variance:.4g} ({abs(result.variance / case.variance - 1):.1%})"


def first_order(result, case):
    same = np.array_equal(np.argsort(result.first_order), np.argsort(case.first_order))
    error = np.abs(result.first_order - case.first_order).max()
    return f"{error:.4f}" + ("" if same else ", misranked")


def section():
    cases = [shared_system(*parameters) for parameters in SCENARIOS.values()]
    studies = [(analyses(case), case) for case in cases]
    columns = [f"{name} α = {alpha}, β = {beta}" for name, (alpha, beta) in SCENARIOS.items()]
    variances = [["exact", *(f"{case.variance:.4g}" for case in cases)]]
    errors = []
    for name in ("all-in-one", *METHODS):
        variances.append([name, *(variance(found[name], case) for found, case in studies)])
        errors.append([name, *(first_order(found[name], case) for found, case in studies)])
    variances += [[f"printed: {name}", *cells] for name, cells in PRINTED.items()]
    yield "## Liu et al. 2010"
    yield text("""
        The equations of the paper's Figure 3 and its bracket's metamodels are not available, so
        Tables 1 and 2 cannot be reproduced. This repeats Table 1 on **our own system**,
        `jaxsa.models.shared_system(alpha, beta)`: two submodels share two inputs, α bends the upper
        model, and β adds an interaction below. The printed variances are of another system, so
        compare only the relative errors, in brackets. Ours are against the exact variance, and
        the paper's against all-in-one.""")
    yield table(["Variance of z", *columns], variances)
    yield table(["Largest first-order error", *columns], errors)
    yield text("""
        HSSA leaves out the covariance that shared inputs cause. HSSA-SV counts it, but carries
        effects upward through a linear fit, which is exact only for α = 0. The
        [surrogate method](hierarchical.md#surrogates) is jaxsa's own. This system is a polynomial,
        which is its best case.""")

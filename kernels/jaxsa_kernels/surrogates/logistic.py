"""Logistic regression, for an output that is one of two values on the two sides of a surface."""

import numpy as np

_RIDGE = 1e-6
"""It keeps the coefficients finite where the runs are parted without an error."""
_MOST_STEPS = 60


def sigmoid(score: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(score / 2)


def fit(columns: np.ndarray, happens: np.ndarray) -> np.ndarray:
    """The coefficients of `(terms, runs)`, by Newton's method with steps that are halved."""
    signs, coefficients = 2.0 * happens - 1, np.zeros(len(columns))

    def loss(coefficients: np.ndarray) -> float:
        misfit = np.logaddexp(0, -signs * (coefficients @ columns)).sum()
        return float(misfit + _RIDGE / 2 * coefficients @ coefficients)

    now = loss(coefficients)
    for _ in range(_MOST_STEPS):
        chance = sigmoid(coefficients @ columns)
        near = np.flatnonzero((doubt := chance * (1 - chance)) > 1e-12)
        curvature = (columns[:, near] * doubt[near]) @ columns[:, near].T
        slope = columns @ (happens - chance) - _RIDGE * coefficients
        step = np.linalg.solve(curvature + _RIDGE * np.eye(len(columns)), slope)
        if step @ slope < 1e-3:
            break
        while (then := loss(coefficients + step)) > now and abs(step).max() > 1e-9:
            step /= 2
        coefficients, now = coefficients + step, then
    return coefficients

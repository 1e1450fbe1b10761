"""Reference values for the cases of Chen et al. 2019. The file states their source."""

import json
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

CHEN = json.loads((Path(__file__).parent / "data/chen-2019.json").read_text())["cases"]
PAIRS = np.triu_indices(3, 1)


def indices(result):
    """First, second and total order of three inputs, in the order of the file's columns."""
    return np.concatenate([result.first_order, result.second_order[PAIRS], result.total_order])


def assert_matches(result, row, tolerance):
    assert_allclose([result.mean, result.variance], row[:2], rtol=tolerance, atol=1e-9)
    assert_allclose(indices(result), row[2:], rtol=0, atol=tolerance)

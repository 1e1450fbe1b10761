"""The sentences claim what the intervals support, and no more."""

import matplotlib
import numpy as np
import pytest
from made_up import made_up

from jaxsa._display import findings, report
from jaxsa._methods.sampling.results import KucherenkoResult
from jaxsa._results import contents_of, summary_of

matplotlib.use("Agg")


def said(field, values, half=0.0, **more):
    summary = summary_of(made_up(field, values, half, **more))
    outputs = range(summary.info.outputs.size)
    fix = findings.which_to_fix(summary, outputs, independent=True)
    return " ".join([*findings.which_matter(summary, 0), fix])


def test_a_leader_is_named_only_if_its_interval_stands_clear():
    assert "b matters most: it has a part in 60% of the variance (between 55% and 65%)" in said(
        "total_order", [0.4, 0.6], 0.05
    )
    assert "b (60%) and a (40%) matter most, and the intervals do not settle" in said(
        "total_order", [0.4, 0.6], 0.15
    )


def test_the_upper_end_decides_what_can_be_fixed():
    text = said("total_order", [0.99, 0.004, 0.004], [0.01, 0.001, 0.02])
    assert "b can be fixed: it has a part in at most 0.5% of" in text
    assert "do not settle whether c is above 1%" in text


def test_many_small_inputs_are_not_all_fixed():
    text = said("total_order", [0.8, *25 * [1 / 128]])
    assert "b, c, d, e, f and g can be fixed: together they have a part in at most 4.69%" in text


def test_an_input_is_fixed_only_if_every_output_can_spare_it():
    text = said("total_order", [[1, 0.5, np.nan], [0, 0.5, np.nan], [0, 0, np.nan]])
    assert ". c can be fixed for all 3 outputs" in text


@pytest.mark.parametrize("field", ["first_order", "shapley", "mu_star", "slope"])
def test_other_measures_fix_nothing(field):
    assert "cannot show that an input is safe to fix" in said(field, [1, 0])


def test_an_input_that_another_mirrors_is_neither_small_nor_fixed():
    result = made_up("total_order", [0.001, 0, 0.2], 0, first_order=[0.8, 0.79, 0.2])
    page = report.as_page(KucherenkoResult(*contents_of(result)))
    assert "a matters most: by itself it explains 80%" in page
    assert "c has an effect that no other input carries" in page
    assert "a small index does not show that an input can be fixed" in page
    assert "can be fixed:" not in page


def test_a_bound_rules_out_but_does_not_rank():
    text = said("upper_bound", [2, 0.001])
    assert "a may matter" in text
    assert "matters most" not in text
    assert "b can be fixed" in text


def test_a_new_measure_is_read_by_its_noise_floor_or_its_size():
    text = said("distance", [0.5, 0.11], 0.03, noise_floor=[0.1, 0.1])
    assert "a matters most: its distance is 0.5" in text
    assert "b cannot be clearly told from an unrelated input" in text
    assert "b cannot be clearly told" in said("kernel", [0.5, 0.2], 0.01, p_value=[0.001, 0.3])
    text = said("slope", [0.3, -0.9, 0.05], 0.1)
    assert "b matters most: its slope is -0.9 (between 0.8 and 1 in size). a (0.3) also" in text
    assert "no clear effect of c" in text


def test_what_is_unknown_is_neither_small_nor_fixed():
    text = said("total_order", [1, np.nan])
    assert "says nothing about b. No input is shown to be safe" in text
    assert "No effect could be estimated" in said("total_order", [np.nan, np.nan])


def test_a_tiny_value_does_not_print_as_zero():
    text = str(made_up("total_order", [0.5, 3e-7, 0], 0))
    assert "[3.0e-07, 3.0e-07]" in text
    assert "0.0000" not in text

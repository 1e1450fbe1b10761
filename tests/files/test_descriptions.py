"""Files of inputs, as other programs write them."""

import numpy as np
import pytest

import jaxsa

PLAIN = "Inputs({'a': Uniform(low=0, high=1), 'b': Uniform(low=2, high=6)})"
PEST = """hk    log   factor   5  0.1 100 cond 1.0 0.0 1
rch   none  relative 2  1   3   flux -2  10  1
por   fixed factor   .3 0.1 0.4 cond 1.0 0.0 1
"""
PEST_HEADER = "PARNME PARTRANS PARCHGLIM PARVAL1 PARLBND PARUBND PARGP SCALE OFFSET DERCOM\n"


@pytest.fixture
def read(tmp_path):
    def inputs_in(text, name="inputs.txt"):
        (tmp_path / name).write_text(text)
        return jaxsa.Inputs.read(tmp_path / name)

    return inputs_in


@pytest.mark.parametrize("header", ["name,0,1", ",0,1", "0,1,2", "Parameter,1,2"])
def test_a_header_of_column_numbers(read, header):
    with pytest.warns(jaxsa.SensitivityWarning, match="header of column numbers"):
        assert repr(read(f"{header}\na,0,1\nb,2,6\n")) == PLAIN


def test_a_first_row_that_may_be_a_header_or_an_input(read):
    with pytest.warns(jaxsa.SensitivityWarning, match="'factor' is read as an input"):
        assert read("factor,0,1\nb,2,6\n").names == ("factor", "b")


@pytest.mark.parametrize(
    "text",
    [
        "a real 0 1\nb real 2 6\n",
        "double a 0 1\ndouble b 2 6\n",
        "a,0,1,float\nb,2,6,float\n",
        "name,distribution,low,high,median,modes\na,uniform,0,1,,\nb,uniform,2,6,,\n",
        "name,low,high\n---,---,---\na,0,1\n-,-,-\nb,2,6\n",
    ],
)
def test_types_rules_and_empty_columns_change_nothing(read, text):
    inputs = read(text)
    assert (repr(inputs), inputs.groups) == (PLAIN, None)


@pytest.mark.parametrize("text", ["a real 0 1\nb int 2 6\n", "a 0 1 real\nb 2 6 normal\n"])
def test_another_type_is_not_taken_for_uniform(read, text):
    with pytest.raises(ValueError, match="the input b is not uniform"):
        read(text)


def test_a_name_may_hold_the_word_of_a_type(read):
    assert read("log a 0 1\nlog b 0 1\n").names == ("log a", "log b")
    assert read("real rate 0 1\nb 0 1\n").names == ("real rate", "b")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("a: {low: 0, high: 1}\nwet: No\n", "inputs.yaml"),
        ("wet: {options: [on, off]}\n", "inputs.yaml"),
        ("name,low,high,value\na,0,1,\nwet,,,FALSE\n", "inputs.csv"),
    ],
)
def test_a_switch_that_would_arrive_as_a_text(read, text, name):
    with pytest.warns(jaxsa.SensitivityWarning, match="Python takes for true"):
        read(text, name)


def test_a_text_in_quotes_and_a_truth_value_are_plain(read):
    inputs = read("a: {low: 0, high: 1}\nland: 'no'\nwet: false\n", "inputs.yaml")
    assert "'land': 'no', 'wet': False" in repr(inputs)


@pytest.mark.parametrize(
    "text",
    [
        PEST,
        "\n".join(";".join(line.split()) for line in (PEST_HEADER + PEST).splitlines()),
        "\n".join(",".join(line.split()) for line in (PEST_HEADER + PEST).splitlines()),
        f"pcf\n* control data\nrestart\n* parameter data\n{PEST}* observation groups\nh\n",
    ],
)
def test_the_parameters_of_pest(read, text):
    inputs = read(text)
    assert (inputs.names, inputs.groups) == (("hk", "rch"), None)
    assert "'por': 0.3" in repr(inputs)
    np.testing.assert_allclose(np.median(inputs.sample(1024), axis=0), [10**0.5, 6], rtol=0.01)


def test_a_tied_parameter_of_pest_is_refused(read):
    with pytest.raises(ValueError, match="line 3, input por: PARTRANS is 'tied'"):
        read(PEST.replace("fixed", "tied"))

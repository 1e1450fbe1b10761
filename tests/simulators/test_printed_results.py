"""Whatever a program prints is read as it was meant, refused, or read with a warning."""

import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import close
from programs import INPUTS, awk, in_a_folder, printing  # noqa: F401

import jaxsa
from jaxsa._files import archive

pytestmark = pytest.mark.usefixtures("in_a_folder")
FILE = "out.txt"


def command(text, outputs):
    return printing(text, FILE if str(outputs).startswith(FILE) else None, outputs=outputs)


def codes(model, inputs=INPUTS, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jaxsa.SensitivityWarning)
        found = jaxsa.urq(model, inputs, **options).doubts
    return {x.code: x.message for x in found if x.code != "constant_output"}


PLAIN = [
    ("[np.float64(1.5), np.float32(-2.0)]", None, [1.5, -2]),
    ("np.float64(1.5)", None, 1.5),
    ("(np.float64(1.5), np.int64(2))", None, [1.5, 2]),
    ("array([1.5, 2. ], dtype=float32)", None, [1.5, 2]),
    ("Array(1.5, dtype=float32, weak_type=True)", None, 1.5),
    ("tensor([[1.5, 2.]], device='cuda:0')", None, [[1.5, 2]]),
    ("{'u': np.float64(1.5), 'v': array([1, 2]), 'error': None}", None, {"u": 1.5, "v": [1, 2]}),
    ("[[1. 2.]\n [3. 4.]]", None, [[1, 2], [3, 4]]),
    ("[1.5; -.25]", None, [1.5, -0.25]),
    ("cost: $1,234,567.50", None, 1234567.5),
    ("cost: 12'345", None, 12345),
    ("flux = –1.5 kg m**-2", None, -1.5),
    ("y = 1.5 × 10^3", None, 1500),
    ("y = 1.5·10⁻³", None, 0.0015),
    ("1.5f-3", None, 0.0015),
    ("y = 0.15E 04", None, 1500),
    ("y = - 1.5", None, -1.5),
    ("profit -$1.5", None, -1.5),
    ("y = \x1b[32m1.5\x1b[0m", r"y\D+([\d.]+)", 1.5),
    ("y = np.float64(1.5)", r"y\D+([\d.]+)", 1.5),
    ("y = np.float64(1.5)", r"y = np.float64\((.*)\)", 1.5),
    ("y = [np.float64(1.5), np.float64(2)]", r"y = (.*)", [1.5, 2]),
    ("L2 error: 0.003", None, 0.003),
    ("Error: 0.003", None, 0.003),
    ("Error in energy = 0.003", None, 0.003),
    ("it failed after 900", None, 900),
    ("step 1: y = 9.5\nstep 2: y = 1.5", None, 1.5),
    ("iteration 3 residual 1e-9\nstress 1.5", None, 1.5),
    ("cells = 50\n1.5\n", None, 1.5),
    ("10%\r55%\r100%\ry = 1.5", None, 1.5),
    ("y = 1.5\n".encode("utf-16"), None, 1.5),
    ('{"y": 1.5, "error": null, "version": "1.2.3"}', None, {"y": 1.5}),
    ('{"y": 1.5, "mode": null}', None, {"y": 1.5}),
    ("# results\n\nu = 1.5; % sic\nv = 2MPa ! sic\n", FILE, {"u": 1.5, "v": 2}),
    ("Results\n=======\n[beam]\nu: 1.5%\nv: 2 m/s2\n", FILE, {"u": 1.5, "v": 2}),
    ("u=1.5, v=2; w=3 x=4\n", FILE, {"u": 1.5, "v": 2, "w": 3, "x": 4}),
    ("u = 1 2 3\nv = [4,\n 5]\nw = 6, 7\n", FILE, {"u": [1, 2, 3], "v": [4, 5], "w": [6, 7]}),
    ("u = np.float64(1.5)\nv = array([1., 2.])\n", FILE, {"u": 1.5, "v": [1, 2]}),
    ("u = 1,234.5\nv = $12\nw = 1.234,5\n", FILE, {"u": 1234.5, "v": 12, "w": 1234.5}),
    ("u = 1,234\nv = 0,5\n", FILE, {"u": 1.234, "v": 0.5}),
    ("u = 1.5 +/- 0.1\nmass 2.5 kg\n", FILE, {"u": 1.5, "mass": 2.5}),
    ("date: 2026-01-05\nversion = 1.2.3\nerror = none\nu = 1\n", FILE, {"u": 1}),
    ("&OUT\n U= 1.5D+00 ,\n V= 2 ,\n/\n", FILE, {"U": 1.5, "V": 2}),
    ("name,value\nu,1.5MPa\nv,2kg\nw,3\n", FILE, {"u": 1.5, "v": 2, "w": 3}),
    ("u,1.5MPa\nv,2kg\nw,3\n", FILE, {"u": 1.5, "v": 2, "w": 3}),
    ("R = 1.5k", r"R = ([\d.]+)k", 1.5),
    ("p < 0.5", r"p < (\S+)", 0.5),
    ("y -> 1.5km", None, 1.5),
    ("<y>1.5</y>", None, 1.5),
    ("cost: $1,234,567", None, 1234567),
    ("y    1.5\nName: 7, dtype: float64", None, 1.5),
    ("u,1.5MPa\nv,2\nw,3\n", FILE, {"u": 1.5, "v": 2, "w": 3}),
    ("{'u': np.float64(1.5)}", FILE, {"u": 1.5}),
    ("1,234.5\n", FILE, 1234.5),
    ("y = -1.5e-05", r"y\D+([\d.]+)", -1.5e-5),
    ("y = 12.5", r"y.*(\d+)", 12.5),
    ("y = 1,234.5", r"y = ([\d.]+)", 1234.5),
    ("y = -1.5", r"y = -([\d.]+)", 1.5),
    ("y = 3,4", r"y = (\d+),(\d+)", [3, 4]),
    ("y = NaN\ny = 2", r"y = ([\d.]+)", 2),
    ("it failed at cycle 900", r"failed at cycle (\d+)", 900),
]


@pytest.mark.parametrize(("text", "outputs", "expected"), PLAIN)
def test_a_plain_result_is_read_without_a_warning(text, outputs, expected):
    model = command(text, outputs)
    np.testing.assert_equal(model.fn(a=1), expected)
    assert not codes(model, {"a": INPUTS["a"]})


@pytest.mark.parametrize(
    ("text", "outputs", "message"),
    [
        ("ERROR: no convergence in step 3", None, "reported"),
        ("[solver] FATAL ERROR - bad cell 17", None, "reported"),
        ("Error 42: licence not found on port 27000", None, "reported"),
        ("ZeroDivisionError: division by 0", None, "reported"),
        ("y = 1.5\nthe solution diverged", None, "reported"),
        ("Newton did not converge, residual 0.25", None, "reported"),
        ("ERROR: value y = 1e9 is out of bounds", r"y = (\S+)", "reported"),
        ("u = 1\nERROR: bad cell 17\n", FILE, "reported"),
        ("y = NaN\nseconds = 1.25", r"y\D+([\d.]+)", "passes over"),
        ("y: -inf MPa\nseconds = 1.25", r"y\D+([\d.]+)", "passes over"),
        ("y = ******\nseconds = 1.25", r"y\D+([\d.]+)", "passes over"),
        ("y = 1.5\ny = nan", r"y = ([\d.]+)", "after the last match"),
        ("y = 1,234", r"y = ([\d.]+)", "thousands"),
        ("y = 1,234", FILE, "thousands"),
        ("y = 1 234.5", FILE, "thousands"),
        ('{"y": "1,234"}', None, "thousands"),
        ("[1,234.5, 2,345.5]", None, "thousands"),
        ("step 5\ny = <NA>", None, "NaN"),
        ("0x1.8p+0", None, "NaN"),
        ("u: 1\nv: .inf\n", FILE, "NaN"),
        ("(1.5+2j)", None, "complex"),
        ("[np.float64(1.5), np.float64(nan)]", None, "NaN"),
        ('{"y": null}', None, "y is null"),
    ],
)
def test_what_only_looks_like_a_result_is_a_failure(text, outputs, message):
    with pytest.raises(RuntimeError, match=message):
        command(text, outputs).fn(a=1)


@pytest.mark.parametrize(
    ("text", "outputs", "quoted"),
    [
        ("stress = 1.5\nmass = 2", None, "stress = 1.5"),
        ("stress 1.5\nDone in 0.3 s", None, "stress 1.5"),
        ("1.5\nFinished at 10:22:31", None, "'1.5'"),
        ("1.5\n2.5", None, "'1.5'"),
        ("1.5 2.5", None, "1.5 2.5"),
        ("y = 1.5 +/- 0.1", None, "1.5"),
        ("peak 1.5 at node 17", None, "peak 1.5"),
        ('{"u": 1.5}\n{"v": 2.5}', None, '"u"'),
        ("[1.5, 2.5]\n[3.5, 4.5]", None, "1.5"),
        ("y = 1.5\nmax_y = 9", r"y = (\S+)", "max_y"),
        ("y [m2] = 1.5", r"y\D+([\d.]+)", "took 2"),
        ("u,v\n15%,2\n", FILE, "15%"),
        ("y = 3/4", None, "3/4"),
        ("peak of 350 at t = 1.5", None, "350"),
        ("350\nSTOP 0", None, "'350'"),
        ("1.5\nreal 0.02", None, "'1.5'"),
        ("u = 1\nv = 3/4\n", FILE, "3/4"),
        ("u = 1\nv = about 2.5\n", FILE, "about 2.5"),
        ("peak = 2.5\ntime,level\n0,1.5\n1,4.5\n", FILE, "peak = 2.5"),
        ('{"u": 1, "v": "2.5 MPa"}', None, "2.5 MPa"),
    ],
)
def test_no_number_that_may_be_a_result_is_passed_over_in_silence(text, outputs, quoted):
    assert quoted in codes(command(text, outputs), {"a": INPUTS["a"]})["unread_numbers"]


@pytest.mark.parametrize(
    ("code", "outputs", "quoted"),
    [
        ('if (a > 0.8) print "gave up in step 3"; else print "y", y', None, "gave up"),
        ('if (a > 0.8) print "y =", y / 1000, "s"; else print "y =", y, "ms"', r"= (\S+)", "ms"),
        ('print "y =", (a > 0.8 ? "failed" : y); print "seconds 3"', r"y\D+([\d.]+)", "seconds"),
        ('print "y =", y, (a > 0.8 ? "MPa" : "kPa") > "out.txt"', FILE, "kPa"),
        (r'print "{\"y\":", y, ", \"state\": \"" (a > 0.8 ? "failed" : "ok") "\"}"', None, "fail"),
    ],
)
def test_other_words_around_the_number_are_a_warning_that_a_checkpoint_keeps(code, outputs, quoted):
    for _ in range(2):
        assert quoted in codes(awk(code, outputs=outputs), checkpoint="s.npz")["unlike_runs"]


@pytest.mark.parametrize("outputs", [None, FILE, r"u\D+([\d.]+)"])
@pytest.mark.parametrize(
    "number",
    ["100,200,300", "1.5k", "4.7u", "2 million", "(1.5)", "1.5-", "<0.1", "2.5j", "1m2.5s"],
)
def test_a_number_with_a_second_reading_is_a_warning(number, outputs):
    model = command("v = 1\n" * (outputs == FILE) + f"u = {number}\n", outputs)
    assert number in codes(model, {"a": INPUTS["a"]})["unread_numbers"]


def test_an_array_without_its_end_is_a_failure():
    with pytest.raises(RuntimeError, match="left out"):
        printing("[\n  1.5, 2.5,\n  ... 20 more items\n]").fn(a=1)


@pytest.mark.parametrize(
    ("formula", "low", "warns"), [("{a}^2", -1, True), ("({a})^2", -1, False), ("{a}^2", 1, False)]
)
def test_a_negative_input_under_a_power_needs_brackets(formula, low, warns):
    model = jaxsa.Command(["awk", "BEGIN { print 5 + " + formula + " }"])
    assert ("input_format" in codes(model, {"a": jaxsa.Uniform(low, 2)})) == warns


def test_inputs_that_are_repeated_are_no_results():
    assert not codes(awk(r'printf "a = %.5g\nb = %.5g\ny = %.5g\n", a, b, y'))


@pytest.mark.parametrize(
    ("code", "outputs"),
    [
        ('if (a > 0.8) print "ERROR: no mesh"; print y', None),
        ('print "y =", y; if (a > 0.8) print "it diverged"', r"y = (\S+)"),
        ('print y > "out.txt"; if (a > 0.8) print "FATAL: no mesh" > "/dev/stderr"', FILE),
    ],
)
def test_an_error_elsewhere_near_the_end_is_a_warning(code, outputs):
    assert "reported_error" in codes(awk(code, outputs=outputs))


@pytest.mark.parametrize("where", ["a < 0.7", "a > 0.3"])
@pytest.mark.filterwarnings("ignore::jaxsa.SensitivityWarning")
def test_a_null_is_a_failure_where_other_runs_have_a_number(where):
    model = awk(rf'print "{{\"u\":", ({where} ? "null" : y), ", \"v\":", b, "}}"')
    twin = jaxsa.BlackBox(lambda a, b: {"u": np.nan if eval(where) else a + 2 * b, "v": b})
    found, wanted = (jaxsa.sobol(x, INPUTS, n=32, on_failure="drop") for x in (model, twin))
    assert found.n_failed == wanted.n_failed
    close(found["u"].total_order, wanted["u"].total_order, 1e-9)
    with pytest.raises(ValueError, match="null for u"):
        jaxsa.sobol(model, INPUTS, n=32)


def test_a_checkpoint_from_before_a_line_was_read_goes_on_without_it():
    def study(n):
        return jaxsa.sobol(awk(code, outputs=FILE), INPUTS, n=n, checkpoint="s.npz")

    more = Path("more").absolute()
    code = f'print "y =", y > "{FILE}"; if ((getline x < "{more}") > 0) print "z = 2m" > "{FILE}"'
    with warnings.catch_warnings(action="ignore"):
        study(8)
        kind, content = archive.read("s.npz")
        for key in ("readings", "may_give_more"):
            del content["sections"][""]["state"][key]
        archive.write("s.npz", kind, content)
        more.write_text("1\n")
        assert study(16).n_failed == study(32).n_failed == 0


def series(header, time, rows="4"):
    loop = f'for (k = 1; k <= {rows}; k++) print {time} "," k * y > "o.csv"'
    return f'print "{header}" > "o.csv"; {loop}'


@pytest.mark.parametrize(
    ("code", "outputs"),
    [
        (series("time,level", "k * (1 + b)"), "o.csv"),
        (series("Time [s],level", "k * (1 + b)"), "o.csv:level"),
        (series("t,level", "k", "(b > 0.5 ? 4 : 3)"), "o.csv"),
        (series("date,level", '"2020-01-0" (b > 0.5 ? k : 2 * k)'), "o.csv"),
        (r'print "{\"time\": [0,", 1 + b, "], \"level\": [0,", y, "]}"', None),
    ],
)
def test_series_at_other_times_are_refused(code, outputs):
    with pytest.raises(ValueError, match=r"(?i)series' '(t|date).*differs between runs"):
        jaxsa.sobol(awk(code, outputs=outputs), INPUTS, n=8, on_failure="drop")


@pytest.mark.parametrize(
    "model",
    [
        jaxsa.BlackBox(lambda a, b: {"t": np.array([0, 1 + b]), "level": np.array([a, b])}),
        jaxsa.BlackBox(lambda a, b: pd.Series([a, b], pd.Index([0, 1 + b], name="time"))),
        jaxsa.BlackBox(lambda a, b: {"t": np.c_[b, 1 + b], "y": np.c_[a, b]}, vectorized=True),
    ],
)
def test_so_are_those_of_a_function(model):
    with pytest.raises(ValueError, match="differs between runs"):
        jaxsa.urq(model, INPUTS)


def test_times_that_agree_or_are_themselves_results_are_accepted():
    assert not codes(awk(series("time,level", "k + b / 1e6"), outputs="o.csv:level"))
    assert not codes(awk(series("station,time", "k"), outputs="o.csv"))
    lower = awk(series("time,level", "k * (1 + b)"), outputs="o.csv")
    system = jaxsa.System(s=lower, y=lambda s: s["level"].max())
    close(jaxsa.urq(system, INPUTS).total_order, [0.2, 0.8], 1e-9)


@pytest.mark.filterwarnings("ignore::jaxsa.SensitivityWarning")
def test_a_series_that_is_shorter_than_its_times_is_a_failed_run():
    model = awk(r'print "{\"t\": [0, 1], \"u\": [" ({run} == 5 ? "" : "0,"), y, "]}"')
    assert jaxsa.sobol(model, INPUTS, n=8, on_failure="drop").n_failed == 1


def test_another_first_column_that_moves_is_a_warning():
    assert "'x'" in codes(awk(series("x,u", "k * (1 + b)"), outputs="o.csv:u"))["unlike_runs"]


@pytest.mark.parametrize("outputs", [None, r"y = (\S+)", r"first = (\S+)"])
def test_a_long_log_is_read_in_flat_memory(outputs):
    model = printing(
        b"first = 1.5\n" + b"[7] [a] {b} [1, 2]\n" * 5_000_000 + b"y = 1.5\n", outputs=outputs
    )
    tracemalloc.start()
    try:
        assert model.fn(a=1) == 1.5
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_a_long_result_is_read_whole():
    values = np.arange(200_000) / 8
    close(printing(f"start\n{values.tolist()}\n").fn(a=1), values, 0)

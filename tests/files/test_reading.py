"""Tables and input specifications, as people and programs save them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from cases import close

import jaxsa
from jaxsa._files import text
from jaxsa._files.tables import Table
from jaxsa._inputs.inputs import space_of

CLEAN = "run,Länge,y\n0,1.5,1000.0\n1,-0.25,\n2,3.125,2.5e-120\n"
VALUES = [[0, 1.5, 1000], [1, -0.25, np.nan], [2, 3.125, 2.5e-120]]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
QUOTED = 'run,Länge,y\n0,"1,5",1000\n1,"-0,25",""\n2,"3,125","2,5e-120"'
ALIGNED = "run  Länge         y\n  0    1.5    1000.0\n  1  -0.25\n  2  3.125  2.5e-120\n"
FROM_R = '"run" "Länge" "y"\n"1" 0 1.5 1000\n"2" 1 -0.25 NA\n"3" 2 3.125 2.5e-120'
FORMS = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "semicolons": SEMICOLONS.encode(),
    "separator hint": ("sep=;\n" + SEMICOLONS).encode(),
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t").encode(),
    "quoted decimal commas": QUOTED.encode(),
    "aligned": ALIGNED.encode(),
    "Windows": CLEAN.replace("\n", "\r\n").encode(),
    "old Mac": CLEAN.replace("\n", "\r").encode(),
    "spaces": CLEAN.replace(",", " , ").encode(),
    "comments": ("# a, b, c\n" + CLEAN.replace("1000.0\n", "1000.0  # good\n# 9,9,9\n")).encode(),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n").encode(),
    "title": ("Results of 2024,3,\nthe first run\n\n" + CLEAN).encode(),
    "Fortran": CLEAN.replace("1000.0", "1.0D+03").replace("2.5e-120", "0.250-119").encode(),
    "NA": CLEAN.replace("5,\n", "5, NA\n").encode(),
    "a spreadsheet's error": CLEAN.replace("5,\n", "5,#DIV/0!\n").encode(),
    "a last empty column": CLEAN.replace("\n", ",\n").encode(),
    "NumPy's header": ("# " + CLEAN.replace("5,\n", "5,nan\n").replace(",", " ")).encode(),
    "a row of units": CLEAN.replace("y\n", "y\n-,[m],kN/m²\n").encode(),
    "a line break in the header": CLEAN.replace("Länge", '"Länge\n"').encode(),
    "thousands": CLEAN.replace("1000.0", '"1,000.0"').encode(),
    "thousands by points": SEMICOLONS.replace("1000", "1.000").encode(),
    "thousands by spaces": SEMICOLONS.replace("1000", "1\u202f000").encode(),
    "full-width digits": CLEAN.replace("1.5", "１．５").encode(),
    "non-breaking spaces": CLEAN.replace(",", ",\xa0").encode(),
    "a Markdown fence": f"Here it is, as asked:\n```csv\n{CLEAN}```\nAny more?".encode(),
    "a closing total": (CLEAN + "Total,4.375,1000\n").encode(),
    "a footnote": (CLEAN + "Measured in 2019,,\n").encode(),
    "R's write.table": FROM_R.encode(),
    "a repeated header": CLEAN.replace("2,3", "run,Länge,y\n2,3").encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("known", [["run"], []])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(form, known, saved):
    frame = Table.read(saved(FORMS[form]), known).frame()
    assert list(frame) == ["run", "Länge", "y"]
    np.testing.assert_array_equal(frame.to_numpy(), VALUES)


def test_every_digit_survives(saved):
    values = np.random.default_rng(0).lognormal(0, 30, (500, 2))
    content = "a,b\n" + "\n".join(f"{a!r},{b!r}" for a, b in values.tolist())
    np.testing.assert_array_equal(Table.read(saved(content)).frame(), values)


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("1.5\n2\n\n4\n", [1.5, 2, np.nan, 4]),
        ("peak y\n1,5\n2,5\n#N/A\n4\n", [1.5, 2.5, np.nan, 4]),
    ],
)
def test_one_column_keeps_its_failed_runs(content, values, saved):
    np.testing.assert_array_equal(Table.read(saved(content), count=4).frame().squeeze(), values)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("run,y\n", "a header and no rows"),
        ("run,y\n0,1\n1,2,5\n2,3\n", "line 3: there are 3 cells, and line 1 has 2"),
        ("run,y,z\n0,1,2\n1,2,3\n2,3", "line 4: there are 2 cells"),
        ("run,y\n0,1\n1,2 kN\n", "line 3: '2 kN' in column 'y' is not a number"),
        ("run;y\n0;1,5\n1;1.234\n", "'1,5' has a comma, and '1.234' in line 3"),
        ("run\ty\n0\t1,234\n1\t12,500\n", "may mark decimals or thousands"),
        ('run,y\n0,"1,234.5"\n1,"0,5"\n', "has a comma, and"),
        ("run,y\n" + "".join(f"{k},0.{k}2345\n" for k in range(9)) + "9,0.9", "cut off"),
        ("run,y\n" + "".join(f"{k},1.{k}5e-03\n" for k in range(9)) + "9,1.95e-0", "cut off"),
        ("bar,y\nM12,1\n#M16,2\nM20,3\n", "'#M16' may start an input or a comment"),
        ("run;y\n0;850\n1;2.076\n", "among semicolons, thousands"),
        ("1,5\n2,5\n", "one number with a decimal comma, or two"),
        ("run,y,y\n0,1,2\n", "two columns are named 'y'"),
        ('run,y\n0,"1\n1,2\n', "never closed"),
        ("run,длина\n0,1\n".encode("cp1251"), "line 1: the text is neither UTF-8"),
        (b"\x89PNG\0\0\1\2\0\0\0", "not a text file"),
    ],
)
def test_a_doubtful_table_is_an_error_that_names_the_cause(content, message, saved):
    with pytest.raises(ValueError, match=message):
        Table.read(saved(content), ["run"]).frame()


def test_a_huge_file_is_refused_unread(saved):
    with saved("").open("wb") as file:
        file.truncate(text.MAX_TEXT + 1)
    with pytest.raises(ValueError, match="the limit is"):
        Table.read(file.name)


SHEET = """name,distribution,mean,std,low,high,value,group
P,gumbel,4,1,,,,
E,normal,2e7,5e6,0,,,beam
I,Log-Uniform,,,0.5,1.5,,beam
L,constant,,,,,2.5,
"""
TOML = """
L = 2.5
[P]
distribution = "gumbel"
mean = 4
std = 1
[E]
distribution = "normal"
mean = 2e7
std = 5e6
low = 0
group = "beam"
[I]
Distribution = "loguniform"
low = 0.5
high = 1.5
group = "beam"
unit = "m^4"
"""

LAUGHS = "k0: &k0 [1, 2]\n" + "".join(
    f"k{j + 1}: &k{j + 1} [{f'*k{j}, ' * 9}]\n" for j in range(12)
)


def is_the_beam(inputs):
    laws = [
        jaxsa.Gumbel(mean=4, std=1),
        jaxsa.Truncated(jaxsa.Normal(2e7, 5e6), 0, np.inf),
        jaxsa.LogUniform(0.5, 1.5),
    ]
    assert (inputs.names, inputs.groups) == (("P", "E", "I"), {"beam": ["E", "I"]})
    close(
        [law.ppf(0.1) for law in space_of(inputs).distributions], [law.ppf(0.1) for law in laws], 0
    )
    assert space_of(inputs).assemble(np.ones(3))["L"] == 2.5


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (TOML, "inputs.toml"),
        (TOML.replace("\n", "\r\n").encode("utf-16"), "inputs.toml"),
        (SHEET, "inputs.csv"),
        (SHEET + "# From tests, 2019\n## Q,gumbel,4,1,,,,\n", "inputs.csv"),
        (
            "My inputs\n" + SHEET.replace(",", ";").replace(".", ",").replace("name", " Name"),
            "a.csv",
        ),
        ("\n".join("".join(f"{x:14}" for x in row.split(",")) for row in SHEET.split()), "a.txt"),
    ],
)
def test_a_specification_gives_its_inputs(content, name, saved):
    is_the_beam(jaxsa.Inputs.read(saved(content, name)))


def test_a_workbook_gives_its_inputs(saved, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "inputs.xlsx") as book:
        pd.DataFrame({"about": ["a beam"]}).to_excel(book, sheet_name="notes")
        pd.read_csv(saved(SHEET)).to_excel(book, sheet_name="inputs", index=False, startrow=2)
    is_the_beam(jaxsa.Inputs.read(path))


def test_the_groups_of_a_file_are_the_default(saved):
    inputs, model = jaxsa.Inputs.read(saved(SHEET)), jaxsa.BlackBox(lambda P, E, I, L: P + I)
    assert jaxsa.urq(model, inputs).names == ("P", "beam")
    assert jaxsa.urq(model, inputs, groups={}).names == ("P", "E", "I")


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (TOML.replace('"gumbel"', '"gumble"'), "a.toml", "line 4, input P.*Did you mean 'gumbel'"),
        (TOML.replace("std = 5", "stdev = 5"), "a.toml", "line 10, input E.*Did you mean 'std'"),
        (TOML.replace("std = 1", "std = -1"), "a.toml", "line 3, input P.*std"),
        (TOML.replace("high = 1.5", ""), "a.toml", "input I: loguniform needs high"),
        (TOML.replace("0.5", "0,5"), "a.toml", "not valid TOML.*line 15"),
        (SHEET.replace("normal", "nromal"), "a.csv", "line 3, input E.*Did you mean 'normal'"),
        (SHEET.replace("high", "hihg"), "a.csv", "line 1.*Did you mean 'high'"),
        (SHEET.replace("4,1", "4 kN,1"), "a.csv", "line 2.*'4 kN' is not a number"),
        (SHEET.replace("beam", "Beam", 1), "a.csv", "'Beam' and 'beam' are nearly alike"),
        (SHEET.replace("E,", "P,"), "a.csv", "line 3.*an earlier input"),
        (SHEET.replace("Uniform,,", "Uniform,1,"), "a.csv", "line 4.*takes no 'mean'"),
        ("Parameter,Min,Usual\na,0,1\n", "a.csv", "needs a name.*name,low,high"),
        ("Symbol,Mittel,Streuung\nE,0,2\n", "a.csv", "no header that jaxsa knows"),
        ("name,min,lower,max\na,0,1,2\n", "a.csv", "'min' and 'lower' mean the same"),
        ("name,min,max,scale\na,1,9,log\n", "a.csv", "line 2.*'log' suggests.*not uniform"),
        ("name,min,max,mean,sd\na,1,9,5,1\n", "a.csv", "line 2.*not uniform"),
        ("name,distrbution,low,high\na,normal,1,9\n", "a.csv", "Did you mean 'distribution'"),
        ('{"a": {"low": 0, "high": 1}, "a": 2}', "a.json", "'a' is given twice"),
        ("a: {low: 0, high: 1}\nb:\n  low: 2\n  high: 1\n", "a.yaml", "line 2, input b"),
        ("a: !!python/object/apply:os.getcwd []\n", "a.yaml", "holds no distribution"),
        ("a = " + "[" * 5000 + "]" * 5000, "a.toml", "32 levels"),
        ("a." * 5000 + "a = 1", "a.toml", "32 levels"),
        ("[" * 5000 + "]" * 5000, "a.json", "32 levels"),
        ("a: &a [*a]", "a.yaml", "32 levels"),
        (LAUGHS, "a.yaml", "values, which are the limits"),
        (SHEET.replace("5e6,0", "5e6,#REF!"), "a.csv", "line 3.*'#REF!' is a formula's error"),
        (SHEET.replace("E,", "% fill,"), "a.csv", "line 3: '% fill' may start an input or a"),
        (SHEET.replace("L,", "# of bolts,"), "a.csv", "line 5: '# of bolts' may start an input"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_in_a_specification_has_its_line(content, name, message, saved):
    with pytest.raises(ValueError, match=message):
        jaxsa.Inputs.read(saved(content, name))


RANGES = {
    "p.txt": "a 0 1\nb 2 6\n",
    "groups.txt": "# name, bounds\na,0,1,a,unif\nb,2,6,b,unif\n",
    "lower.csv": "Parameter,Lower,Upper\na,0,1\nb,2,6\n",
    "units.csv": 'Factor,"Lower\nbound (m)",Upper bound (m)\na,0,1\nb,2,6\nc,3,3\n',
    "bounds.tsv": "name\tlower_bound\tupper_bound\na\t0\t1\nb\t2\t6\n",
    "table.md": "| name | min | max |\n|---|--:|--:|\n| a | 0 | 1 |\n| b | 2 | 6 |\n",
    "numbered.csv": "Description,Symbol,Min,Max\n,,[m],[m]\nwide,a,0,1\nlong,b,2,6\n",
    "r.csv": '"","min","max"\n"a",0,1\n"b",2,6\n',
    "problem.json": '{"num_vars": 2, "names": ["a", "b"], "bounds": [[0, 1], [2, 6]]}',
    "problem.yaml": "names: [a, b]\nbounds:\n  - [0, 1e0]\n  - [2, 6]\n",
    "own.json": '{"a": {"distribution": "uniform", "low": 0, "high": 1}, "b": {"lo": 2, "hi": 6}}',
    "own.yml": "inputs:\n- {name: a, low: 0, high: 1}\n- {name: b, low: 2, high: 06}\n",
    "quoted.toml": '```toml\n[a]\nlow = "0"\nhigh\xa0= "1.0"\n[b]\nlow = 2\nhigh = 6\n```',
}


@pytest.mark.parametrize("name", RANGES)
def test_ranges_are_uniform(name, saved):
    inputs = jaxsa.Inputs.read(saved(RANGES[name], name))
    assert inputs.names == ("a", "b")
    close([law.ppf(0.25) for law in space_of(inputs).distributions], [0.25, 3], 0)


def test_other_columns_are_passed_over_by_name(saved):
    content = "variable;default;min;max;owner;unit\na;0.5;0;1,5;#REF!;m\n"
    with pytest.warns(jaxsa.SensitivityWarning, match="passed over the columns default, owner"):
        inputs = space_of(jaxsa.Inputs.read(saved(content)))
    assert (inputs.distributions[0].high, inputs.remarks) == (1.5, (("a", "m", ""),))


@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_salib_names_stay_whole(separator, saved):
    names = ("root depth", "%clay", "layer 1", "layer 2")
    path = saved("".join(separator.join([name, "0", "0.5\n"]) for name in names), "p.txt")
    assert jaxsa.Inputs.from_salib(path).names == jaxsa.Inputs.read(path).names == names


def test_a_fixed_parameter_keeps_its_place_in_salibs_vector(saved):
    inputs = jaxsa.Inputs.read(saved("a 0 1\nk 2 2\nb 0 1\n", "p.txt"))
    close(jaxsa.urq(lambda x: x[0] + x[1] * x[2], inputs).total_order, [0.2, 0.8], 1e-12)


def test_a_misspelt_key_of_a_problem_is_an_error():
    with pytest.raises(ValueError, match="Did you mean 'dists'"):
        jaxsa.Inputs.from_salib({"names": ["a"], "bounds": [[5, 6]], "distributions": ["norm"]})


def test_another_librarys_distribution_is_no_constant():
    base = type("DistributionImplementation", (), {"__module__": "openturns.model_copula"})
    with pytest.raises(TypeError, match="Input 'b': OpenTURNS's Normal"):
        jaxsa.Inputs({"a": jaxsa.Normal(0, 1), "b": type("Normal", (base,), {})()})


def test_a_choice_has_its_labels(saved):
    content = "name,distribution,options,weights\ncoat,choice,None|zinc plated,1 3\n"
    inputs = space_of(jaxsa.Inputs.read(saved(content)))
    assert inputs.labels() == {"coat": ("None", "zinc plated")}
    close(inputs.host_sample(64).mean(), 0.75, 0)


def test_labels_that_look_like_comments_or_gaps_are_kept(saved):
    table = Table.read(saved("bar,coat,y\nM12,None,1\n#8,zinc,2\n# a remark\n%4,None,3\n"))
    found = table.frame(text=["bar", "coat"]).to_numpy().tolist()
    assert found == [["M12", "None", 1], ["#8", "zinc", 2], ["%4", "None", 3]]


@pytest.mark.parametrize(
    ("last", "is_a_run"), [("45,285", False), ("Mean,28.5", False), ("4.5,28.5", True)]
)
def test_a_closing_summary_is_no_run(last, is_a_run, saved):
    content = "a,y\n" + "".join(f"{k},{k * k}\n" for k in range(10)) + last
    assert len(Table.read(saved(content)).frame()) == 10 + is_a_run


@pytest.mark.parametrize("first", ["nan", "", "#DIV/0!"])
def test_a_first_run_that_failed_is_no_header_and_no_units(first, saved):
    content = f"folder,y\nrun_0,{first}\n" + "".join(f"run_{k},{k}\n" for k in range(1, 5))
    np.testing.assert_array_equal(
        Table.read(saved(content)).frame(["y"])["y"], [np.nan, 1, 2, 3, 4]
    )


def test_several_summaries_in_any_language_are_no_runs(saved):
    runs = pd.DataFrame(
        np.random.default_rng(0).random((30, 2)), map("c{}".format, range(30)), ["a", "y"]
    )
    for summary in (runs.describe(), runs.agg(["sum", "std"]).set_axis(["Somme", "Écart"])):
        table = Table.read(saved(pd.concat([runs, summary]).to_csv(index_label="case")))
        assert len(table.frame(["y"])) == 30


@pytest.mark.parametrize("last", ["total,0,9,", "count,1,50,", "depth,0,9,", "time,1,50,min"])
def test_no_input_is_taken_for_a_summary(last, saved):
    content = "name,low,high,unit\n" + "".join(f"w{k},0,1,\n" for k in range(9)) + last
    assert len(jaxsa.Inputs.read(saved(content))) == 10


def test_a_column_that_is_left_out_causes_no_error(saved):
    table = Table.read(saved('y;x;x;z\n1.5;a;0,5;Up\n2.5;1;"1,5";up\n'), ["y"])
    assert table.frame(["y"])["y"].tolist() == [1.5, 2.5]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


@pytest.mark.parametrize(("cell", "message"), [("=C2-1", "no stored value"), ("#REF!", "error")])
def test_a_formula_is_no_empty_cell(cell, message, tmp_path):
    rows = [["name", "distribution", "mean", "std", "low"], ["a", "normal", 1, 2, cell]]
    workbook(tmp_path / "p.xlsx", inputs=rows)
    with pytest.raises(ValueError, match=f"line 2.*{message}"):
        jaxsa.Inputs.read(tmp_path / "p.xlsx")


def test_a_sheet_is_chosen_by_name_and_a_stray_cell_is_passed_over(tmp_path):
    path, header = tmp_path / "p.xlsx", ["name", "min", "max"]
    book = workbook(path, old=[header, ["a", 0, 1]], new=[header, ["b", 0, 1]])
    book["new"]["XFD20000"] = "x"
    book.save(path)
    with pytest.raises(ValueError, match="the sheets 'old', 'new'"):
        jaxsa.Inputs.read(path)
    assert jaxsa.Inputs.read(path, sheet="New").names == ("b",)

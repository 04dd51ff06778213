"""Files of earlier runs as people save them."""

import re

import numpy as np
import pytest

from manypeaks.client.formats.exchange.importing import ReadingOptions, read_runs
from manypeaks.core.definition import parse_definition
from manypeaks.core.errors import InputError


def define(**variables):
    objectives = {"mass": "minimize", "stress": "minimize"}
    return parse_definition({"name": "a", "budget": 100, "variables": variables, "objectives": objectives})


BEAM = define(width={"min": 0, "max": 5000}, steel={"values": ["DP600", "Stähl 1"]})
CLEAN = "width,steel,mass,stress\n1.5,DP600,1234.5,-0.125\n2,Stähl 1,,\n"
EXPECTED = {
    "width": [1.5, 2],
    "steel": ["DP600", "Stähl 1"],
    "mass": [1234.5, np.nan],
    "stress": [-0.125, np.nan],
}


def read(content, definition=BEAM, **options):
    return read_runs(
        content if isinstance(content, bytes) else content.encode(), definition, ReadingOptions(**options)
    )


def columns(runs):
    return {name: column.tolist() for name, column in (runs.values | runs.outputs).items()}


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850", "mac-roman"]
)
@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("stress\n", "stress\n-,-,-,-\n"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        'Runs of the 12" beam: width, mass\n,,,\n' + CLEAN.replace("\n", "\n\n,,,\n") + "Source: our tests\n",
        " Stress ; MASS;Steel ;width\n-0,125; 1.234,5 ; dp600 ;1,5\nNaN;#N/A;STÄHL  1;2\n",
        'run,width,steel,mass,stress,note\n7,"1,5",DP600,"1,234.5",-1.25D-1,"a,\nb"\n8,2,Stähl 1\n',
        '"Width\n(mm)",steel,mass [kg],stress\nmm,,kg,MPa\n' + CLEAN.partition("\n")[2],
        CLEAN.replace("\n2", "\n# a second file\nwidth,steel,mass,stress\n2"),
        '%eval_id  width steel mass stress\n1  1.5  DP600 1234.5 -0.125\n2  2 "Stähl 1" nan nan\n',
    ],
)
def test_every_form_gives_the_same_runs(text, encoding):
    np.testing.assert_equal(columns(read(text.encode(encoding))), EXPECTED)


@pytest.mark.parametrize(
    ("name", "label", "encoding"), [("ширина", "сталь", "cp1251"), ("板厚", "表面", "cp932")]
)
def test_the_studys_own_words_tell_the_code_page(name, label, encoding):
    definition = define(**{name: {"values": [label, "b"]}})
    assert columns(read(f"{name},mass,stress\n{label},1,2\n".encode(encoding), definition))[name] == [label]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"PK\x03\x04", "is an archive or a damaged workbook"),
        ("1.5,DP600,1,2\n", "has no header with the study's names"),
        (CLEAN.replace("width", "widht"), "line 1: there is no column 'width'; add it"),
        ("width,steel,mas\n1,DP600,2\n", "there is no column 'mass', but there is 'mas'"),
        ("run,width,steel,kg,MPa\n1,1,DP600,2.5,3\n", "no column 'mass', but there are numbers under 'kg'"),
        ("width,steel,mass,stress,mass\n1,DP600,2,3,4\n", "columns 3 ('mass') and 5 ('mass') could both be"),
        (CLEAN + "1,5,DP600,2,3\n", "line 4: has 5 cells, but the header on line 1 has 4"),
        (CLEAN + "1,5,DP600,,\n", "line 4: has 5 cells"),
        (CLEAN + '1,"DP600,2,3\n1,DP600,2,3\n', "line 4: opens a quote that is never closed"),
        (CLEAN + '"1,234",DP600,2,3\n', "line 4, column 'width': '1,234' may mean 1234 or 1.234"),
        (
            "width;steel;mass;stress\n1,5;DP600;1.234;2\n",
            "line 2, column 'mass': '1.234' may mean 1.234 or 1234",
        ),
        (CLEAN + "3 mm,DP600,2,3\n", "line 4, column 'width': '3 mm' is not a number"),
        (CLEAN + "3,DP600,(-2),3\n", "'(-2)' is not a number"),
        (CLEAN + "3,DP600,-2-,3\n", "'-2-' is not a number"),
        (CLEAN + "3,DP600,2%,3\n", "'2%' is not a number"),
        ("width;steel;mass;stress\n1;DP600;(1.234);(2,5)\n", "'(1.234)' may mean -1.234 or -1234"),
        (CLEAN + "1_0,DP600,2,3\n", "'1_0' is not a number"),
        (CLEAN + ",DP600,2,3\n", "line 4, column 'width': is empty"),
        (CLEAN + "3,DP600,inf,3\n", "line 4, column 'mass': 'inf' is not finite"),
        (CLEAN + "3,DP600,#DIV/0!,3\n", "'#DIV/0!' is not a number"),
        ("width steel mass stress\n1 DP600 2 3\n2 DP600 4\n3 DP600 5 6\n", "line 3: has 3 cells"),
        ("width,steel,mass,stress\nwide,DP600,low,high\n", "line 2: holds no numbers"),
        ('[{"width": 1', "line 1: is not valid JSON"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_line_and_cause(content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content)


@pytest.mark.parametrize(
    ("row", "decimal", "width"),
    [
        ("1,234;DP600;1;2", None, 1.234),
        ("1.234;DP600;1;2", None, 1.234),
        ("1.234;DP600;1.234,5;2", None, 1234),
        ("1,234;DP600;1,234.5;2", None, 1234),
        ("1.234;DP600;1,5;2", ",", 1234),
        ("1,234;DP600;1;2", ".", 1234),
        ("1 234,5;DP600;1;2", None, 1234.5),
    ],
)
def test_the_file_or_the_user_tells_thousands_from_decimals(row, decimal, width):
    assert columns(read(f"width;steel;mass;stress\n{row}\n", decimal=decimal))["width"] == [width]


@pytest.mark.parametrize(
    ("cell", "stress"),
    [("(150.75)", -150.75), ("150.75-", -150.75), ("(1.234,5)", -1234.5), ("1,234.5-", -1234.5), ("(7)", -7)],
)
def test_an_accountants_minus_is_read_with_a_note(cell, stress):
    runs = read(f"width;steel;mass;stress\n1;DP600;2;{cell}\n")
    assert columns(runs)["stress"] == [stress]
    assert runs.notes == [f"numbers such as {cell!r} were read as negative"]


def test_incomplete_rows_are_kept_unless_they_are_to_be_refused_left_out_or_simulated():
    content = CLEAN + "3,DP600,2,\n"
    np.testing.assert_equal(columns(read(content))["mass"], [1234.5, np.nan, 2])
    assert read(content).notes == ["1 with only some outputs, kept as evidence: line 4"]
    with pytest.raises(InputError, match="line 4: has some outputs but no 'stress'"):
        read(content, incomplete="refuse")
    assert read(content, incomplete="skip").lines == [2, 3]
    np.testing.assert_equal(columns(read(content, incomplete="simulate"))["mass"], [1234.5, np.nan, np.nan])


def test_designs_without_outputs_may_have_other_columns():
    assert list(read("run,width,steel,note\n7,1,DP600,today\n").lines) == [2]
    assert list(read("width,steel,kg\n1,DP600,2.5\n", incomplete="simulate").lines) == [2]


def test_other_columns_are_stored_on_request_and_reported_otherwise():
    content = "w,steel,mass,stress,cost,note\n1,DP600,2,3,4,a\n"
    plain = read(content, headings={"width": "w"})
    assert (list(plain.outputs), plain.notes) == (["mass", "stress"], ["columns left out: 'cost', 'note'"])
    assert columns(read(content, headings={"width": "w"}, extra_outputs=True))["cost"] == [4]
    assert columns(read(content, headings={"width": "w", "price": "cost"}))["price"] == [4]


def test_names_that_differ_only_in_case_stay_apart():
    definition = define(t={"min": 0, "max": 9}, T={"min": 0, "max": 9})
    assert columns(read("T,t,mass,stress\n1,2,3,4\n", definition))["t"] == [2]
    with pytest.raises(InputError, match="there is no column 't'"):
        read("T,mass,stress\n1,3,4\n", definition)


def test_what_a_spreadsheet_did_to_values_is_undone():
    definition = define(
        part={"values": ["007", "true"]},
        gauge={"values": [1 / 3, 1]},
        x={"min": 0, "max": 2 / 3},
        fixed={"value": 5},
    )
    runs = read("part,gauge,x\n7,0.333333333333333,0.666666666666667\nTRUE,0.33,0.67\n", definition)
    values = {name: column.tolist() for name, column in runs.values.items()}
    assert values == {"part": ["007", "true"], "gauge": [1 / 3, 0.33], "x": [2 / 3, 0.67], "fixed": [5, 5]}


PLATE = parse_definition(
    {
        "name": "plate",
        "budget": 20,
        "variables": {"t": {"min": 1, "max": 3}, "w": {"min": 10, "max": 40}},
        "objectives": {"mass": "minimize"},
    }
)
TWO_RUNS = {"t": [1.5, 2.5], "w": [20, 30], "mass": [12.5, 14.5]}
NUMBERED = "run,t,w,mass\n1,1.5,20,12.5\n2,2.5,30,14.5\n"


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("# t,w,mass\n1.5e+00,2.0e+01,1.25e+01\n2.5,30,14.5\n", ""),
        ("% Model,demo.mph\n% t (mm),w (mm),mass (kg)\n1.5,20,12.5\n2.5,30,14.5\n", "was read as 't'"),
        ("#t w mass\n1.5 20 12.5\n2.5 30 14.5  # the second try\n", ""),
        ("t [mm]  w [mm]  mass [kg]\n1.5 20 12.5\n2.5 30 14.5\n", ""),
        ("t,w,mass\n(1),(2),(3)\n1.5,20,12.5\n2.5,30,14.5\n", "totals: line 2"),
        (",t,w,mass\n,1.5,20,12.5\n,2.5,30,14.5\nMean,2,25,13.5\n", "totals: line 4"),
        ("#,t,w,mass\n1,1.5,20,12.5\n2,2.5,30,14.5\n", ""),
        (NUMBERED.replace("\n1", "\n#1").replace("\n2", "\n#2"), ""),
        (NUMBERED.replace("\n2", "\nbaseline"), ""),
        (NUMBERED.replace("\n2", "\nsecond try"), "start unlike the other rows: line 3"),
        (NUMBERED + "# 3,2.8,35,0.1\nMean,2,25,13.5\n", "totals: lines 4, 5"),
        (NUMBERED + "#3,2.8,35,0.1\n%4,2.8,35,0.1\n// 5,2.8,35,0.1\n", "totals: lines 4, 5, 6"),
        (NUMBERED + "\nMinimum,1.5,20,12.5\nStd. dev.,1,10,1\nTOTAL:,2,25,27\n", "totals: lines 5, 6, 7"),
        ("run,t,w,mass\na,1.5,20,12.5\nb,2.5,30,14.5\nAverage,2,25,13.5\nMax,2.5,30,14.5\n", "lines 4, 5"),
        ("t,w,mass\n1.5,20,12.5\n#2.8,35,0.1\n2.5,30,14.5\nTotal,,27\n", "totals: lines 3, 5"),
        ("t w mass\n1.5 20 12.5\n2.5 30 14.5\nElapsed time: 12.5\n2 runs done\n", "totals: lines 4, 5"),
        ("run,t,w,mass\nr1,1.5,20,12.5\nbest,2.5,30,14.5\nColumn mean,2,25,13.5\n", "totals: line 4"),
        ("t,w,mass,note\n1.5,20,12.5,\n2.5,30,14.5,mean\n", "though it says 'mean': line 3"),
        ("run,t,w,mass\nr1,1.5,20,12.5\nr2,2.5,30,14.5\nMinimum,1,10,0.1\n", "totals: line 4"),
        ("t,w,mass,exit_code\n1.5,20,12.5,0\n2.5,30,14.5,0\n2,25,1,139\n", "'exit_code' is '139'"),
        ("t,w,mass,result,Converged?\n1.5,20,12.5,3,Y\n2.5,30,14.5,,Y\n2,25,1,failed,Y\n2,25,1,,N\n", "'N'"),
        ("t,w,mass,note\n1.5,20,12.5\n2.5,30,14.5,fine\n", ""),
        (
            "t,w,mass,state\n1.5,20,12.5,COMPLETE\n1.6,21,0.4,PRUNED\n2.5,30,14.5,COMPLETE\n",
            "'PRUNED': line 3",
        ),
        ("t,w,mass,trial_status\n1.5,20,12.5,ok\n2.5,30,14.5,\n1.6,21,inf,TrialState.FAIL\n", "line 4"),
        ("t,w,mass,Converged\n1.5,20,12.5,yes\n2.5,30,14.5,TRUE\n1.6,21,0.4,0\n", "'Converged' is '0'"),
        ("t,w,mass,status\n1.5,20,12.5,ok\n2.5,30,14.5,odd\n", "not known to mean success: line 3"),
        ("t,w,mass,log\n1.5,20,12.5," + "a" * 140_000 + '\n2.5,30,14.5,"' + "b" * 140_000 + '"\n', ""),
    ],
    ids=lambda text: text[:80],
)
def test_only_lines_that_are_runs_are_imported(text, note):
    runs = read(text, PLATE)
    assert columns(runs) == TWO_RUNS
    assert note in "\n".join(runs.notes)


def test_a_gap_in_fixed_columns_is_a_design_to_simulate():
    text = (
        "t     w     mass   seconds\n1.5   20    12.5   310\n1.6   21           45\n1.7   22    13.5   305\n"
    )
    np.testing.assert_equal(columns(read(text, PLATE))["mass"], [12.5, np.nan, 13.5])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            "t w mass seconds\n1.5 20 12.5 310\n1.6 21 45\n",
            {},
            "line 3: has 3 cells, but the header on line 1",
        ),
        (
            "t,w,mass,seconds\n1.5,20,12.5,310\n1.6,21,45\n",
            {},
            "line 3: has 3 cells, but the header on line 1",
        ),
        ("t,w,mass\n1.5,20,12.5\nh,d,cost\n2,30,1\n", {}, "line 4: line 3 holds no numbers"),
        ("t,w,mass\n1.5,20,12.5\n\nAverages\n2,25,13.5\n", {}, "line 5: line 4 holds no numbers"),
        ("t,w,mass\n1.5,20,12.5\n\nh,d,cost\n2,30,1\n", {}, "line 5: line 4 starts a second table"),
        ("t,w,mass\n1.5-2,20,12.5\n", {}, "'1.5-2' may be a range or 0.015"),
        ("t;w;mass\n1,5;20;12.5\n", {"decimal": ","}, "'12.5' is not a number with the stated decimal mark"),
        ("t;w;mass\n1,5;20;12.5\n", {"decimal": "."}, "'1,5' is not a number with the stated decimal mark"),
        ("t,w,mass\n1.5,20,10\u00b2\n", {}, "is not a number"),
        ("t,w,mass\n1.5,20,12.5\n", {"sheet": "a"}, "--sheet: is for workbooks"),
    ],
)
def test_what_may_be_misread_is_refused(text, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text, PLATE, **options)


def test_a_studys_own_words_are_never_footers_comments_or_states():
    definition = define(mode={"values": ["Total", "max", "# 1"]}, state={"values": ["failed", "running"]})
    runs = read("mode,state,mass,stress\nTotal,failed,1,2\nmax,running,3,4\n# 1,failed,5,6\n", definition)
    assert (columns(runs)["mass"], runs.notes) == ([1, 3, 5], [])

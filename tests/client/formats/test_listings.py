"""A listing is text with tables in it. A column is read from its own table, or is refused with a remedy."""

import random
import re
import tomllib

import pytest

from tests.support.simulators import make_simulator, read_output

NODES = "".join(
    f"""
 n o d a l   p r i n t   o u t   f o r   s t e p {step:6}     ( at time {step / 100:.5E} )

 nodal point  x-disp     y-disp      z-disp      x-vel
        3  1.00000E-04-{step}.00000E-03 0.00000E+00 2.00000E-01
        9  1.00000E-04 5.00000E-04 0.00000E+00 2.00000E-01

 n o d a l   p r i n t   o u t   f o r   s t e p {step:6}     ( at time {step / 100:.5E} )

 nodal point  x-rot      y-rot       z-rot       x-rot vel
        3  0.00000E+00 {step}.00000E+01 0.00000E+00 0.00000E+00
"""
    for step in (1, 4, 2)
)
STEPPED = (
    ".step r=1\n.step r=2\n\nMeasurement: gain\n  step\tout/in\n     1\t2.5\n     2\t2.25\n\n"
    "Measurement: early\n  step\tv(out)\tat\n     1\t0.1\t0.001\n     2\t0.2\t0.001\n\n"
    "Measurement: late\n  step\tv(out)\tat\n     1\t0.7\t0.005\n     2\t0.8\t0.005\n\n\nDate: 5 Jan\n"
)
RESIDUALS = """
  iter  continuity  x-velocity     time/iter
     1  1.0000e+00  3.0000e-02  0:01:39   99
 reversed flow in 12 faces on pressure-outlet 5.
     2  5.0000e-02  2.0000e-03  0:01:18   98

  iter  continuity  x-velocity     time/iter
!    3 solution is converged
     3  7.0000e-04  1.0000e-04  0:00:58   97
"""
CYCLES = """
   CYCLE    TIME      TIME-STEP  ELEMENT          ERROR  I-ENERGY    K-ENERGY T
       0   0.000      0.1000E-03 SHELL        801   0.0%   0.000       75.00
     ANIMATION FILE: boxA001 WRITTEN
     500  0.5000E-01  0.1000E-03 SHELL         17 -11.5%   31.25       43.50

                          ** CPU USER TIME **

 #PROC  CONT.SORT   CONT. F     ELEMENT
   1   .6000E+00   .4000E-01   .1000E+00

     NORMAL TERMINATION
     TOTAL NUMBER OF CYCLES  :     512
"""
PAGED = "".join(
    f"""
 *** SOLVER RELEASE 22.1 ***
 00000000  VERSION=LINUX x64     10:11:12  JAN 05, 2026

 ***** POST1 NODAL LISTING *****

  LOAD STEP=     1  SUBSTEP=     1

    NODE       {names}
{rows}
"""
    for names, rows in [
        ("UX           UY", "       1  0.10000E-02 -0.20000E-02\n       2  0.15000E-02 -0.60000E-02"),
        ("UX           UY", "       3  0.12000E-02 -0.30000E-02\n\n MAXIMUM ABSOLUTE VALUES\n NODE   2   2"),
        ("FX           FY", "       7   120.00       800.00\n\n TOTAL VALUES\n VALUE   120.00    800.00"),
    ]
)
VECTORS = "".join(
    f"""1    BRACKET                                   JANUARY   5, 2026  SOLVER   PAGE    {page}

0                                                            SUBCASE 1

                  {" ".join(title)}

      POINT ID.   TYPE          T1             T3
{point:14}      G      0.0           {value:13.6E}
"""
    for page, (title, point, value) in enumerate(
        [("DISPLACEMENT", 1, -0.5), ("DISPLACEMENT", 2, -0.25), ("FORCES", 3, 900)], 7
    )
)
FOOTNOTED = """
       NODE FOOT-  U1             U2
            NOTE

         4      1.0000000E-02 -3.0000000E-02
         5      2.0000000E-02 -5.0000000E-02

 MAXIMUM        2.0000E-02    -3.0000E-02
 AT NODE                 5              4

    ELEMENT  PT FOOT-       S11         S22
                NOTE

           1   1         150.0       20.00
"""
MODES = """
   MODE    EXTRACTION      RADIANS        GENERALIZED
    NO.       ORDER                          MASS
        1         1     4.000000E+01      1.000000E+00
        2         2     2.500000E+02      1.000000E+00
"""
BOXED = """
+-----------------------+
|  Inner_Iter|        CD|
+-----------------------+
|           0|  0.031000|
|           1|  0.024000|

----------- Solver Exit -----------
+-----------------------------------+
|  Field|     Value|  Criterion| Met|
+-----------------------------------+
|    rho|     -8.01|       < -8| Yes|
"""
HEADLESS = """
 displacements (vx,vy,vz) for set TIP and time  0.1000000E+01

         7  6.000000E-04 -2.500000E-03  6.500000E-04
         8  7.000000E-04 -1.250000E-04  3.000000E-04

 forces (fx,fy,fz) for set FIX and time  0.1000000E+01

         1  1.000000E+01  8.000000E+00  2.000000E+01
"""
ZONES = (
    'TITLE = "polar"\nVARIABLES = "Alpha"\n"Lift coefficient"\n"Cd"\n'
    'ZONE T="clean", I=2\n F=POINT\n0 0.1 0.01\n4 0.5 0.02\nZONE T="flap", I=2\n0 0.9 0.05\n4 1.3 0.07\n'
)
MEASURED = (
    "rms: RMS(v(out))=0.75 FROM 0 TO 0.01\ngain: rms/vin=2.5\nend: v(out)=0.25 at 0.01\n"
    "delay: v(out)=0.5 AT 0.0007\nTotal Harmonic Distortion: 1.75%\n"
)
HISTORY = "iter  drag  lift\n1     0.31  0.90\n2     0.30  0.95\n"
PHASES = "coarse\nmass = 1\nfine\nmass = 2\nmass = 3 done mass = 4\nmass = 5\n"


@pytest.mark.parametrize(
    ("text", "rule", "expected"),
    [
        (NODES, {"key": "y-disp", "take": "max_abs", "count": 6}, 0.004),
        (NODES, {"key": "y-rot", "take": "sum"}, 70),
        (NODES, {"key": "y-disp", "take": "min", "after": "x-disp"}, -0.002),
        (STEPPED, {"key": "out/in", "count": 2}, 2.25),
        (STEPPED, {"key": "v(out)", "after": ": early", "before": "Measurement"}, 0.2),
        (RESIDUALS, {"key": "continuity", "count": 3}, 7e-4),
        (CYCLES, {"key": "I-ENERGY", "count": 2}, 31.25),
        (CYCLES, {"key": "K-ENERGY T"}, 43.5),
        (CYCLES, {"key": "ERROR", "take": "max_abs"}, 11.5),
        (PAGED, {"key": "UY", "take": "max_abs", "count": 3}, 0.006),
        (PAGED, {"key": "FY", "take": "sum"}, 800),
        (VECTORS, {"key": "T3", "before": "F O R C E", "take": "sum"}, -0.75),
        (VECTORS, {"key": "T3", "after": "F O R C E"}, 900),
        (VECTORS, {"key": "T3", "after": "D I S P|F O R C E", "sections": "all", "take": "sum"}, 899.25),
        (FOOTNOTED, {"key": "U2", "take": "max_abs", "count": 2}, 0.05),
        (FOOTNOTED, {"key": "S11"}, 150),
        (MODES, {"key": "RADIANS", "take": "first"}, 40),
        (BOXED, {"key": "CD", "count": 2}, 0.024),
        ('VARIABLES = "a","b"\n1 2\n3 4\n', {"key": "a", "take": "sum"}, 4),
        ("# a,b\n1 2\n# a,b\n3 4\n", {"key": "b", "take": "sum"}, 6),
        ("variables = a, b\n1 2\n3 4\n", {"key": "b"}, 4),
        ('VARIABLES = \\\n"Iter" , "CD"\n 0, 0.5\n 1, 0.25\n', {"key": "CD"}, 0.25),
        (ZONES, {"key": "Lift coefficient", "take": "max", "count": 4}, 1.3),
        (ZONES, {"key": "Cd", "after": "clean", "before": "ZONE"}, 0.02),
        (MEASURED, {"key": "rms"}, 0.75),
        (MEASURED, {"key": "gain"}, 2.5),
        (MEASURED, {"key": "end"}, 0.25),
        (MEASURED, {"key": "Total Harmonic Distortion"}, 1.75),
        (MEASURED, {"pattern": r"Distortion: (\S+)", "factor": 2}, 3.5),
        ("loss = 2.5% gain = 3%,", {"key": "gain"}, 3),
        ("total loss 2.5%", {"key": "total loss"}, 2.5),
        (PHASES, {"key": "mass", "after": "fine", "before": "done", "take": "sum"}, 5),
        (PHASES, {"key": "mass", "before": "fine"}, 1),
        (HISTORY + "\nmode  hertz  damping\n1     120.5  0.02\n", {"key": "drag", "take": "max"}, 0.31),
        (HISTORY + "\nTimings\n1 2.5 3.5 4.5\n", {"key": "drag"}, 0.30),
        (HISTORY + "\nWARNING:  drag  clipped\n3     0.29  0.9\n", {"key": "drag"}, 0.29),
        (HISTORY + "\niter limit set anew\n3     0.29  0.9\n", {"key": "drag"}, 0.29),
        (HISTORY + "\n**SUMMARY**\n", {"key": "drag"}, 0.30),
        ("t,F\n1,5\n2,6\n\nmode,hertz,damping\n1,120,0.5\nTotal,120,0.5\n", {"key": "F"}, 6),
        ("part  mass\nlid   1.5\nbase  2.5\n\npart  cost\nlid   70\n", {"key": "mass", "take": "sum"}, 4),
        (f"RESULTS\n{HISTORY}\nPAGE 2\n{HISTORY}", {"key": "drag", "count": 4}, 0.30),
        (f"LOAD CASE A\n{HISTORY}\nLOAD CASE B\n{HISTORY}", {"key": "drag", "count": 4}, 0.30),
    ],
)
def test_a_value_comes_from_its_own_table(tmp_path, text, rule, expected):
    assert read_output(tmp_path, text, **rule) == expected


@pytest.mark.parametrize(
    ("text", "rule", "message"),
    [
        (
            VECTORS,
            {"key": "T3", "take": "max_abs"},
            "its title on line 21 is not that of the table on line 7",
        ),
        (HISTORY + "\niter  drag  lift  side\n3  0.2  0.9  0.1\n", {"key": "drag"}, "with a column 'drag'"),
        (HISTORY + "\nSecond load case\n1     0.75  0.90\n", {"key": "drag"}, "may start a second table"),
        (HISTORY + "\nFine mesh: 2 zones, drag\n1 0.2 0.9 0.1\n", {"key": "drag"}, "line 6 has no number"),
        (HISTORY + "\nNew   mesh  level\n3     0.29  0.9\n", {"key": "drag"}, "may start a second table"),
        (HISTORY + "\niter limit hit\n3     0.29  0.9\n", {"key": "drag"}, "may start a second table"),
        (HISTORY + "\nNew mesh\n3 diverged\n", {"key": "drag"}, "line 6 has no number"),
        (HISTORY + "\nRestarting\n1     0.75\n", {"key": "drag"}, "line 6 has no number"),
        (HISTORY + "\nRestart\n1 diverged\n", {"key": "drag"}, "line 6 has no number"),
        (HISTORY + "\nmode  hertz\n1  120\n3  0.2  0.9\n", {"key": "drag"}, "is below another table"),
        (HISTORY + "***** 0.29  0.96 extra\n", {"key": "drag"}, "line 4 has no number"),
        ("t,F\n\n1,5\n\n2,6\n\nt,oops\n\n3,7\n", {"key": "F"}, "may start a second table"),
        (RESIDUALS, {"key": "time/iter"}, "has two columns named 'time/iter'"),
        ("t  mass  stress\n1  0.5  12.5  231\n", {"key": "mass"}, "has no value for 'mass'"),
        (ZONES.replace("POINT", "BLOCK"), {"key": "Cd"}, "line 6 starts a zone of blocks or elements"),
        (ZONES.replace("I=2", "N=2, E=1"), {"key": "Cd"}, "line 5 starts a zone of blocks or elements"),
        (ZONES + 'VARIABLES = "x" "y" "z"\n1 2 3\n', {"key": "Cd"}, "declares variables a second time"),
        ("stress: node=512", {"key": "stress"}, "'node' is not a number"),
        ("stress: max(vm)=231 min(vm)=12", {"key": "stress"}, "is not a number"),
        ("loss = 2% - 5%", {"key": "loss"}, "is not one plain number"),
        (PHASES, {"key": "mass", "after": "finer"}, "has no match for after = 'finer'"),
        (STEPPED, {"key": "out/in", "after": "late"}, "has no value for 'out/in' after 'late'"),
    ],
)
def test_what_is_in_doubt_is_refused(tmp_path, text, rule, message):
    assert message in read_output(tmp_path, text, **rule)


@pytest.mark.parametrize(
    ("text", "rule", "expected"),
    [
        (VECTORS, {"key": "T3", "take": "sum"}, -0.75),
        (HEADLESS, {"key": "vy", "take": "max_abs"}, 0.0025),
        (HEADLESS, {"key": "fz"}, 20),
        (MEASURED, {"key": "delay"}, 0.0007),
        ("mass = 12.5kg", {"key": "mass"}, 12.5),
        ("stress: max=231 min=12", {"key": "stress"}, 231),
        ("The mass after 3 steps\nmass of the hull is 7.5 t, or 2 more", {"key": "mass of the hull"}, 7.5),
        ("   t   mass\n0  1.5  12.5\n", {"key": "mass"}, 12.5),
        (HISTORY + "\nEigenvalues (1)\n1     120.0  7.5\n", {"key": "drag", "take": "max"}, 0.31),
        (HISTORY + "\niter  drag  lift  side\n3  0.2  0.9  0.1\n", {"key": "drag"}, 0.2),
        (HISTORY + "2 of 9 licences in use\n", {"key": "lift"}, 0.95),
        (
            "n  u          v\n1  1.000E-02 2.000E-02\n2 of 9 licences\n2  1.000E-02-4.000E-02\n",
            {"key": "v", "take": "min"},
            -0.04,
        ),
    ],
)
def test_a_refusal_offers_what_works(tmp_path, text, rule, expected):
    refusal = read_output(tmp_path, text, **rule)
    offered = tomllib.loads("\n".join(re.findall(r"""\w+ = '[^']*'|sections = "all\"""", refusal)))
    rule = {key: value for key, value in rule.items() if key != "key" or "pattern" not in offered}
    assert read_output(tmp_path, text, **rule, **offered) == expected


def test_each_output_of_a_file_is_found_in_its_own_table_or_form(tmp_path):
    (tmp_path / "log").write_text(f"{PAGED}\n mass = 12.5\n")
    outputs = {
        "stress": {"file": "log", "key": "FY", "take": "sum"},
        "sag": {"file": "log", "key": "UY", "take": "min"},
        "cost": {"file": "log"},
    }
    readings = make_simulator(tmp_path, output_file="log", outputs=outputs).outputs.read(tmp_path)
    assert {name: readings.values[name] for name in ("mass", "stress", "sag")} == {
        "mass": 12.5,
        "stress": 800,
        "sag": -0.006,
    }
    assert list(readings.problems) == ["cost"]


def test_a_section_that_stands_several_times_is_a_doubt_for_a_key_too(tmp_path):
    (tmp_path / "log").write_text(STEPPED)
    outputs = {"mass": {"file": "log", "key": "v(out)", "after": "Measurement"}, "stress": {}}
    readings = make_simulator(tmp_path, outputs=outputs).outputs.read(tmp_path)
    assert readings.values["mass"] == 0.8
    assert "`after` of 'mass' matched 3 times" in readings.doubts[0]


def test_a_curve_may_be_one_section(tmp_path):
    (tmp_path / "test.csv").write_text("Alpha,Cd\n2,0.5\n")
    rule = {"key": "Cd", "against": "Alpha", "compare": "test.csv", "after": "flap"}
    assert read_output(tmp_path, ZONES, **rule) == pytest.approx(0.44)


def draw_table(draw, names):
    """A table in fixed columns, and its rows."""
    width, form = draw.randint(12, 16), draw.choice([".4E", ".3f", "g"])
    start, side = draw.choice([1, 1, 50]), draw.choice("<>^")
    rows = [
        [str(start + row), *(format(draw.uniform(-99, 99), form) for _ in names[1:])]
        for row in range(draw.randint(1, 4))
    ]
    lines = ["".join(f"{name:{side}{width}}" for name in names)]
    lines += ["-" * len(lines[0])] * draw.randint(0, 1)
    return "\n".join(lines + ["".join(f"{cell:>{width}}" for cell in row) for row in rows]), rows


def test_listings_drawn_at_random_are_read_exactly_or_refused(tmp_path):
    draw, refused = random.Random(3), 0
    titles = ["", "", "** RESULTS **\n", "Step 3 of 9\n\n", "*** NOTE *** CP = 1.5\n"]
    for _ in range(100):
        own = [draw.choice(["node", "node id"]), *draw.sample(["sag", "ux", "von mises"], 3)]
        parts, sags = [], []
        for is_own in draw.sample([True, True, False, False], 4):
            other = [draw.choice([own[0], "mode"]), *["fx", "fy", "shear z", "mx"][: draw.randint(1, 4)]]
            text, rows = draw_table(draw, own if is_own else other)
            parts.append(draw.choice(titles) * (not is_own) + text)
            sags += [float(row[own.index("sag")]) for row in rows if is_own]
        found = read_output(tmp_path, "\n\n".join(parts), key="sag", take="sum")
        assert found == pytest.approx(sum(sags)) or "may start a second" in str(found), "\n\n".join(parts)
        refused += isinstance(found, str)
    assert refused < 10  # a table of the same width whose first column counts on is in doubt

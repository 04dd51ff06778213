"""A value is taken whole from a line that is a result, or it is refused."""

import pytest

from tests.support.simulators import read_output

ANY_WORD = {"pattern": r"mass = (\S+)"}
HISTORY = "iter residual drag lift\n1 1e-2 0.31 0.90\n2 1e-5 0.30 0.95\n"
SERIES = "time,drag,lift\n1,0.31,0.9\n2,0.30,0.95\n"
CASES = "case,stress\nmin,10\nnominal,20\nmax,30\n"
MONTHLY = "Date/Time,Power [J],Gas [J](Monthly)\n 01/31  23:00:00,1.5,\n 01/31  24:00:00,3.5,70.5\n" * 2
PAGES = "PAGE 7\nSAG\n 1 G 0.09\n 2 G 0.05\nSTRESS\n 1 G 500\nPAGE 8\nSAG\n 3 G 0.001\nSTRESS\n 3 G 700\n"
SAG = {"after": "SAG", "before": "STRESS", "pattern": r"^ \d G (\S+)"}
SPICE = (
    "Index   time   v(out)  \n--------------------\n0\t0.0e+00\t0.0e+00\t\n\f\n"
    "Index   time   v(out)  \n--------------------\n1\t1.0e-03\t9.5e-01\t\n\n"
    "Index   time   v(in)   \n--------------------\n0\t0.0e+00\t7.0e+00\t\n"
)


@pytest.mark.parametrize("decimal", [None, "."])
@pytest.mark.parametrize(
    "text",
    [
        "mass = 12.345, stress = 231.456",
        "stress = 231.456, mass = 12.345,",
        "stress=231.456,mass=12.345,n=2",
        "mass = 12.345; stress = 231.456.",
        "The result is: mass = 12.345.",
        "stress = 231 MPa mass = 12.345 kg",
        "stress = 231 N/mm^2  mass = 12.345 [kg] n = 2",
        "stress = 231 | mass = 12.345 | n = 2",
        "mass = 12.345 kg\nstress = 231 max mass = 7",
        "steel = DP600, mass = 12.345",
        "12:00:01 mass = 12.345",
        "2026-01-02 12:00:01,123 INFO: mass: 12.345 +/- 0.3",
        "mass = 12.345  # before, mass = 7",
        "mass = 12.345 E1 = 2",
        "mass =\n\n   12.3450\n\nstress =\n\n   2\n",
        "mass 12.345,\nstress 231.456,",
        " mass........................   1.23450E+01\n mass / volume...   2.0",
        "mass.......12.345",
        "mass . . . . . 12.345 kg",
        "mass,12.345,kg",
        "12.345 mass\n3 mass points were skipped",
        "mass = 1.2345+1",
        "mass = 123.45-1",
        "stress mass\n231.456, 12.345,",
    ],
)
def test_a_value_beside_its_name(tmp_path, text, decimal):
    assert read_output(tmp_path, text, key="mass", decimal=decimal) == 12.345


@pytest.mark.parametrize("rule", [{"key": "mass"}, ANY_WORD, {"pattern": r"mass = ([\d.]+)"}])
@pytest.mark.parametrize(
    "value",
    [
        *("00:12:35", "12:35", "1/3", "1 / 3", "1 1/2", "1\u00bd", "12 500", "10^3", "10\u00b2", "1.2.3"),
        *(
            "0.25 e 6",
            "0.25 E+06",
            "0.25E 06",
            "0.25 D-3",
            "2.5 x 10^5",
            "2.5*10**5",
            "1.5 \u00d7 10\u207b\u00b3",
        ),
        *("2 min 30 s", "0 days 00:12:35", "1 day, 0:12:35", "1.5 million", "1 + 2i", "10.5-12"),
    ],
)
def test_a_value_is_never_read_in_part(tmp_path, value, rule):
    assert "line 2 has no number for 'result'" in read_output(tmp_path, f"mass = 1\nmass = {value}\n", **rule)


@pytest.mark.parametrize(
    ("text", "rule", "expected"),
    [
        ("thickness 1.234-5", {"pattern": r"thickness (\S+)"}, 1.234e-5),
        ("MAT1    2.1+5   7.85-9", {"pattern": r"^MAT1.{12}(.{1,8})"}, 7.85e-9),
        ("mass = 12.345, stress = 2", ANY_WORD, 12.345),
        ("mass = 12.345.", {"pattern": r"mass = ([\d.]+)"}, 12.345),
        ("took 00:12:35", {"pattern": r"took \d+:(\d+):"}, 12),
        ("step 5/100", {"pattern": r"step (\d+)/"}, 5),
        ("row 12 500 - 3", {"pattern": r"row (\S+)"}, 12),
        ("      12.3333333", {"pattern": r"^(.{8})"}, 12),
        ("low/high = 0.1 / 0.9", {"pattern": r"low/high = (\S+)"}, 0.1),
        ("depth -12.5", {"pattern": r"depth -(\S+)"}, 12.5),
        (" internal energy.....   2.25E+01", {"key": "internal energy"}, 22.5),
        (" internal energy.....   2.25E+01", {"key": "internal energy....."}, 22.5),
        (" part 2 energy.....   2.25E+01", {"key": "part 2 energy"}, 22.5),
        ("a = 1 kg b = 2", {"key": "kg b"}, 2),
        ("load 1:25.5", {"key": "load 1"}, 25.5),
        ("version = 1.100.200\nm = 12.345", {"key": "m"}, 12.345),
        ("m = 1.234\nn = 1.234,5", {"key": "m"}, 1234),
        (HISTORY + "Elapsed time: 12.5 s\n", {"key": "drag"}, 0.30),
        (HISTORY + "Solution has now converged\n3 warnings were found\n", {"key": "drag"}, 0.30),
        (HISTORY + "12:00:01 INFO wrote 3 files\n% 3 1e-6 0.1 0.9\n", {"key": "drag"}, 0.30),
        (HISTORY + "# a comment of words\n3 1e-6 0.29 0.9\n", {"key": "drag"}, 0.29),
        (HISTORY + "3 1e-6 0.2\n4 1e-7 0.28 0.9\n", {"key": "drag"}, 0.28),
        (HISTORY + "Mean 1e-3 0.305 0.925\n", {"key": "drag"}, 0.30),
        (HISTORY + "final 1e-6 0.29 0.9\n", {"key": "drag"}, 0.29),
        ("The drag of a wing\n# drag and lift\n" + HISTORY, {"key": "drag"}, 0.30),
        ("time drag\n1 0.3\nElapsed 12.5\n", {"key": "drag"}, 0.3),
        (SERIES + "Total,0.61,1.85\n", {"key": "drag", "take": "sum"}, 0.61),
        (SERIES + "Total,0.61,1.85\n", {"key": "drag", "take": "last"}, 0.30),
        (SERIES + "Iterations,25\nfinished\n", {"key": "drag", "take": "max"}, 0.31),
        (
            "Time,Flow [kg/s]\n00:15:00,0.21\n00:30:00,0.33\nPeak,0.33\n\nPeak Vol Flow (m3/s),0.37\n",
            {"key": "Flow", "take": "max"},
            0.33,
        ),
        ("part,mass\nlid,1\nbase,2\nTotal mass,3\nMean,1.5\n", {"key": "mass", "take": "sum"}, 3),
        (CASES, {"key": "stress", "take": "max"}, 30),
        (CASES, {"key": "stress", "take": "mean"}, 20),
        ("case,F\nIdle,100\nTotal load,390\nGust,290\n", {"key": "F", "take": "max"}, 390),
        ("case,F\nLow,100\nAverage,150\nHigh,290\n", {"key": "F", "take": "mean"}, 180),
        ("case,F\nBest,100\nNominal,200\nWorst,390\n", {"key": "F", "take": "sum"}, 690),
        ("case,F\na,1\nb,2\nall wheels,7\n", {"key": "F", "take": "sum"}, 10),
        *(
            (f"part,m\nhood,10.5\ndoor,20.5\n{label},31\nStd dev,7\n", {"key": "m", "take": "sum"}, 31)
            for label in ("Model total", "Overall", "Total_mass", "** Total **", "\u03a3", "")
        ),
        ("part,m\na,1\nb,2\nSubtotal,3\nc,4\nd,5\nSubtotal,9\nTotal,12\n", {"key": "m", "take": "sum"}, 12),
        (HISTORY + "Total time: 12 s\nTotal DRAM available = 24105.191 MB.\n", {"key": "drag"}, 0.30),
        (HISTORY + "Time step was reduced\n3 1e-6 0.29 0.9\n", {"key": "drag"}, 0.29),
        (HISTORY + "\nRestarting\n3 1e-6 0.29 0.9\n", {"key": "drag"}, 0.29),
        ("time force\n0.1 10.5\n12:01:03 99\n", {"key": "force"}, 10.5),
        ("time force\n(s) (1)\n0.1 10.5\n", {"key": "force", "take": "min"}, 10.5),
        ("NODE  UY\n1  -0.02\n2  -0.025\n\nMAXIMUM VALUES\nNODE  2\nVALUE  -0.025", {"key": "UY"}, -0.025),
        (
            "NODE    FX    FY    FZ\n   1   1.5   2.5   3.5\n   2         4.5\n",
            {"key": "FY", "take": "sum"},
            7,
        ),
        ("step,F,converged\n1,7,no\n2,6,yes\n", {"key": "F", "take": "max"}, 7),
        ("m = 12.5\n[12:00:01] INFO m = 11\nstep 2 m = 10\n", {"key": "m", "take": "sum"}, 33.5),
        ("name,E\nTotal Site,225\nNet Site,220\nTotal Source,600\n", {"key": "E", "take": "max"}, 600),
        (
            "NODE  UX  UY\n1  0.1-0.2\n2  0.3-0.4\n\nMAXIMUM VALUES\nNODE  2  2\n",
            {"key": "UX", "take": "max"},
            0.3,
        ),
        ("Cd:\t0.412\t0.38\t0.032\t0", {"key": "Cd"}, 0.412),
        ("Mach =   0.000     Re =     1.000 e 6     Ncrit =   9.000", {"key": "Ncrit"}, 9),
        ("m =\n\n  single\n\n    1.2345\n", {"key": "m"}, 1.2345),
        ("mass......... .125", {"key": "mass"}, 0.125),
        ("v = 1.5\nv = -2.5\n", {"pattern": r"v = ([\d.]+)"}, -2.5),
        ("v = 1.5\nv = info\n", {"pattern": r"v = (?P<v>[\d.)]+)"}, 1.5),
        ("case   stress\nside impact   30\nroof   20\n", {"key": "stress", "take": "max"}, 30),
        (
            "% Model:  demo.mph\n% freq (Hz)      Stress (MPa)\n80     12.5\n100    14.5\n",
            {"key": "Stress"},
            14.5,
        ),
        ("Time [s]  Force [N m]\n0 1\n1 2\n", {"key": "Force"}, 2),
        ("Time step   Max stress (MPa)\n1 12\n2 14\n", {"key": "max stress"}, 14),
        ("time force\n[s] [N]\n---- ----\n0 1\n1 2\n", {"key": "force"}, 2),
        ("#time,force\n0,1\n1,2\n", {"key": "time"}, 1),
        ("#time force\n0 1\n1 2\n", {"key": "#time"}, 1),
        ("# Time  \tCd    \tCd(f)\n1   \t0.3\t0.1\n", {"key": "Cd"}, 0.3),
        ("#\tTime\tCd\n1\t0.3\n", {"key": "Time"}, 1),
        ("| t | F |\n|---|--:|\n| 0 | 1 |\n| 1 | 2 |\n", {"key": "F"}, 2),
        (SPICE, {"key": "v(out)", "take": "max"}, 0.95),
        (
            "   time    ux    uy    uz\n 0.0 0.0 0.0 0.0\n 1.0E-03 2.0E-03-3.0E-03 4.0E-03\n",
            {"key": "uy"},
            -0.003,
        ),
        (MONTHLY, {"key": "Gas [J](Monthly)", "take": "sum"}, 141),
        (MONTHLY + " 03/01  01:00:00,1.5,\n", {"key": "Gas [J](Monthly)"}, 70.5),
        (MONTHLY.replace(",\n", "\n"), {"key": "Power", "take": "mean"}, 2.5),
        (
            "t     gas    power\n1            5.5\n2     7.5    6.5\n3            9.5\n",
            {"key": "gas", "take": "sum"},
            7.5,
        ),
        ("step,F,status\n1,5,failed\n2,6,ok\n", {"key": "F"}, 6),
        ("step,F,status\n1,7,running\n2,6,ok\n", {"key": "F", "take": "max"}, 7),
        (PAGES, {**SAG, "take": "max"}, 0.001),
        (PAGES, {**SAG, "take": "max", "sections": "all"}, 0.09),
        (
            PAGES,
            {**SAG, "before": None, "after": "PAGE", "take": "first", "sections": "all", "count": 5},
            0.09,
        ),
        ("t = 1\nt = 3\nt = 2\n", {"key": "t", "take": "max", "count": 3}, 3),
    ],
)
def test_the_right_value(tmp_path, text, rule, expected):
    assert read_output(tmp_path, text, **rule) == expected


@pytest.mark.parametrize(
    ("text", "rule", "message"),
    [
        ("mass = 1,5", {"key": "mass", "decimal": "."}, "not a number with the stated decimal mark '.'"),
        ("mass = 1.5", {**ANY_WORD, "decimal": ","}, "not a number with the stated decimal mark ','"),
        ("mass,5", {"pattern": r"mass(\S+)"}, "',5' is not a number"),
        ("mass = 1.5e-3", {"pattern": r"mass = ([\d.]+)"}, "takes only '1.5' of '1.5e-3'"),
        ("mass = 12.5", {"pattern": r"mass = (\d+)"}, "takes only '12' of '12.5'"),
        ("mass = 12,5", {"pattern": r"mass = ([\d.]+)"}, "takes only '12' of '12,5'"),
        ("mass = 112.5", {"pattern": r"mass.*(\d+\.\d+)"}, "takes only '2.5' of '112.5'"),
        ("mass = -12.5", {"pattern": r"mass\D+([\d.]+)"}, "takes only '12.5' of '-12.5'"),
        ("mass = 1.0 2.0 3.0", {"key": "mass"}, "'1.0 2.0 3.0' is not one plain number"),
        ("mass = 1.5 - 2.5", {"key": "mass"}, "is not one plain number"),
        ("mass =\n\n   1.0e+03 *\n\n    1.2345\n", {"key": "mass"}, "line 3 has no number"),
        ("mass =\n\n   1\n   2\n", {"key": "mass"}, "line 3 has no number"),
        ("mass = 1\nmass =\nstress = 2", {"key": "mass"}, "line 2 has no number"),
        ("mass......5", {"key": "mass"}, "'...5' is not one plain number"),
        ("mass 1\nmass ******\n", {"key": "mass"}, "line 2 has no number"),
        ("mass 1\nmass 0.25 e 6\n", {"key": "mass"}, "line 2 has no number"),
        (HISTORY + "3 1e-6 0.2\n", {"key": "drag"}, "line 4 has no number for 'result': it has 3 cells"),
        (HISTORY + "3 1e-6 0.2\n4 1e-7 0.28 0.9\n", {"key": "drag", "take": "max"}, "line 4 has no number"),
        (HISTORY + "3 diverged\n", {"key": "drag"}, "line 4 has no number"),
        (HISTORY + "12 iterations took 3.5\n", {"key": "lift"}, "has 'iterations' in a column of numbers"),
        (HISTORY + "node x y z\n1 5 6 7\n", {"key": "drag"}, "may start a second table"),
        (HISTORY + "# iter x y z\n1 5 6 7\n", {"key": "drag"}, "may start a second table"),
        (HISTORY + "3 ***** ***** *****\n", {"key": "drag"}, "'*****' is not a number"),
        ("drag\n0.3\n*******\n", {"key": "drag"}, "line 3 has no number"),
        (SERIES + "3,0.2", {"key": "drag"}, "line 4 has no number for 'result': it has 2 cells"),
        (SERIES + "3,,0.9\n", {"key": "drag"}, "its cell is empty"),
        (SERIES + "Target,0.1,1\n", {"key": "drag"}, "it starts with 'Target'"),
        (SERIES + ",0.61,1.85\n", {"key": "drag", "take": "max"}, "line 4 has no number"),
        (SERIES + "Total,0.61,1.85\n", {"key": "drag"}, "line 4 is a total of 'result'; set take = \"sum\""),
        ("name,E\nSite,225\nNet,220\nTotal Source,600\n", {"key": "E", "take": "max"}, "may be a footer"),
        ("corner,t\nslow,1.9\nfast,1.0\nstd,1.4\n", {"key": "t", "take": "sum"}, "may be a footer"),
        ("force disp\n10.5 3\n-nan(ind) -nan(ind)\n", {"key": "force"}, "line 3 gives nan"),
        ("case F u\nA 10.5 3\nB failed\n", {"key": "F", "take": "max"}, "line 3 has no number"),
        ("mass 12.5\nmass NaNQ\n", {"key": "mass"}, "line 2 gives nan"),
        ("mass,12.5\nmass,\n", {"key": "mass"}, "line 2 has no number"),
        (HISTORY + "3 did not converge\n4 1 1 1\n", {"key": "drag", "take": "max"}, "line 4 has no number"),
        (HISTORY + "3 1e-6 9 0.9 (max iterations were reached)\n", {"key": "drag"}, "line 4 has no number"),
        ("time F\n0.1 10\n0.2 20\n\nEigenvalues\n1 120.0\n", {"key": "F"}, "may start a second table"),
        ("step,F,converged\n1,7,no\n2,6,no\n", {"key": "F", "take": "max"}, "'converged' is 'no'"),
        ("v = 1.5\nv = NaN\n", {"pattern": r"v = ([-+\d.eE]+)"}, "line 2 gives nan"),
        ("v = 1.5\nv = *****\n", {"pattern": r"v = *([\d.]+)"}, "line 2 has no number"),
        ("v =\n\n   1.0e+03 *\n\n    1.2345\n", {"pattern": r"v =\s*(\S+)"}, "line 3 has no number"),
        ("mass = 12.5 10^3 kg", {"key": "mass"}, "is not one plain number"),
        ("   t   mass\n0  1.5  12.5\n", {"key": "mass"}, "as many names as the rows have cells"),
        ("case,stress\nroof,failed\nside,20\n", {"key": "stress", "take": "max"}, "line 2 has no number"),
        ("case,stress\nside,20\nroof,unstable\n", {"key": "stress", "take": "max"}, "line 3 has no number"),
        ("step,F,status\n1,5,ok\n2,6,diverged\n", {"key": "F"}, "'status' is 'diverged'"),
        (
            "t = 1.1e-5\n",
            {"key": "t", "take": "max", "count": 3},
            "has 1 value for 'result', but its `count` is 3",
        ),
        ("t = failed\nt = 1\n", {"key": "t", "count": 2}, "line 1 has no number"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(tmp_path, text, rule, message):
    assert message in read_output(tmp_path, text, **rule)


def test_a_table_is_read_across_blocks_under_any_name(tmp_path, monkeypatch):
    monkeypatch.setattr("manypeaks.client.formats.reader.text._BLOCK", 50)
    monkeypatch.setattr("manypeaks.client.formats.reader.documents._LARGEST_LOG_WITH_JSON", 50)
    text = "starting\n" * 500 + "# Time\tCd\n" + "".join(f"{step}\t{step}.5\n" for step in range(1_000))
    assert read_output(tmp_path, text, "log", key="Cd", take="mean", count=1_000) == 500

import json
import subprocess
import sys

import pytest

from analysis.formats import read_table_path
from owlsite.cli import main
from tests.support.histories import HJA, pick

GOOD = "site,2020_1,2020_2,2021_1,2021_2\nA,1,0,1,1\nB,0,0,0,1\nC,0,0,0,0\nD,1,1,0,0\n"


def test_json_has_the_documented_fields_and_needs_no_django(tmp_path):
    code = "import sys; from owlsite.cli import main; main(sys.argv[1:]); assert 'django' not in sys.modules"
    command = [sys.executable, "-c", code, "fit", "cjs", HJA, "-f", "p ~ sex + T", "--json"]
    result = json.loads(subprocess.check_output(command, cwd=tmp_path))
    assert (result["model"], result["k"], result["n"], result["converged"]) == ("cjs", 4, 580, True)
    assert [result[name] for name in ("neg2loglik", "aic", "aicc")] == pytest.approx(
        [882.176, 890.176, 890.246], abs=1e-3
    )
    assert result["coefficients"][0].items() >= {"parameter": "phi", "term": "Intercept"}.items()
    assert result["estimates"][0]["estimate"] == pytest.approx(0.8486, abs=1e-4)
    assert result["estimates"][1].keys() == {"parameter", "sex", "year", "estimate", "se", "lower", "upper"}
    assert not list(tmp_path.iterdir())


def test_tables_are_printed_without_json(capsys):
    assert main(["fit", "cjs", str(HJA), "-f", "p ~ sex + T"]) == 0
    printed = capsys.readouterr().out
    assert "-2 log L 882.176" in printed
    assert "0.8486" in printed


@pytest.mark.parametrize(
    ("model", "content", "options", "expected"),
    [
        ("occupancy", GOOD + "E,1,0\n", [], ["data.csv", "row 6"]),
        ("occupancy", GOOD + "E,1,x,0,0\n", [], ["data.csv", "row 6", "2020_2", "unknown code"]),
        ("cjs", "ch\n0110\n0000\n", [], ["data.csv", "row 3"]),
        ("cjs", "", [], ["data.csv", "empty"]),
        ("occupancy", GOOD, ["-f", "p ~ yaer"], ["yaer", "year"]),
        ("occupancy", GOOD, ["-f", 'p ~ __import__("os").mkdir("ran")'], ["p ~ __import__"]),
        ("occupancy", GOOD, ["--set", "mising=drop"], ["mising", "missing"]),
        ("cjs", GOOD, [], ["capture histories"]),
        ("ocupancy", GOOD, [], ["ocupancy", "occupancy"]),
    ],
)
def test_bad_input_exits_2_and_names_the_place(model, content, options, expected, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.csv").write_text(content)
    assert main(["fit", model, "data.csv", *options]) == 2
    printed = capsys.readouterr()
    assert not printed.out
    assert all(part in printed.err for part in expected), printed.err
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


def test_analyses_build_on_saved_runs_of_real_data(reference, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    hoopoe = reference / "hoopoe"
    assert (
        main(
            [
                "fit",
                "cjs",
                str(hoopoe / "histories.csv"),
                "--first-year=2002",
                "-fphi ~ age * year",
                "-fp ~ age",
                "--save=phi",
            ]
        )
        == 0
    )
    assert main(["fit", "reproduction", str(hoopoe), "-f", "fledglings ~ (1|year) + (1|mother)", "--save=b"]) == 0
    assert "Females fledged" in capsys.readouterr().out
    assert main(["fit", "matrix", "phi", "b", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    rates = {row["parameter"]: row["estimate"] for row in result["estimates"]}
    # With two age classes that breed alike, lambda is adult survival plus the young that survive.
    lam = pick(result["derived"], quantity="lambda")["estimate"]
    assert lam == pytest.approx(rates["phi_adult"] + rates["phi_juvenile"] * rates["b_adult"])
    yearly = read_table_path(hoopoe / "annual_survival_adult.csv").covariates["estimate"].values
    assert rates["phi_adult"] == pytest.approx(yearly.mean(), abs=0.001)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["matrix", "rates.csv"], ["rates.csv", "Row 3", "phi_adult outside 0 to 1"]),
        (["matrix", "broken"], ["broken", "not a whole run"]),
        (["matrix", "absent.csv"], ["absent.csv", "no such file"]),
        (["fitness", "rates.csv"], ["one survival fit"]),
        (["power"], ["psi, epsilon and p"]),
        (["cjs"], ["Name a file"]),
    ],
)
def test_bad_input_to_an_analysis_exits_2(words, expected, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rates.csv").write_text(HJA.with_name("nso-vital-rates.csv").read_text().replace("0.843", "84.3"))
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken/result.json").write_text('{"model": "cjs"')
    assert main(["fit", *words]) == 2
    message = capsys.readouterr().err
    assert all(part in message for part in expected), message

import json

import numpy as np
import openpyxl
import pytest

from analysis.formats.writers import layouts_for
from benchmarks.studies import STUDIES
from owlsite.cli import main
from tests.support.histories import HJA

SET = 'model = "cjs"\r\nphi = ["1", "T", "year"]\r\np = ["sex + T"]\r\n'


def written(tmp_path, name, stem, seed=0):
    data = STUDIES[name](np.random.default_rng(seed)).data
    (content,) = layouts_for(data)["csv"].write(data).files.values()
    (tmp_path / f"{stem}.csv").write_bytes(content)
    return str(tmp_path / f"{stem}.csv")


def as_json(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("name", STUDIES)
def test_each_model_prints_its_tables(tmp_path, capsys, name):
    assert main(["fit", name.replace("_", "-"), written(tmp_path, name, "data"), "--check", "4", "--workers", "1"]) == 0
    assert {"Coefficients", "Bootstrap"} <= {line.split(" ")[0] for line in capsys.readouterr().out.splitlines()}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_set_from_a_file_has_the_published_andrews_models(tmp_path, capsys, encoding):
    (tmp_path / "set.toml").write_text(SET, encoding, newline="")
    book = tmp_path / "out.xlsx"
    result = as_json(
        capsys, "fit-set", tmp_path / "set.toml", HJA, "--test", "1,2,3", "--workbook", book, "--workers", 1
    )
    scores = {row["number"]: row["neg2loglik"] for row in result["stages"][0]["models"]}
    assert (scores[1], scores[3]) == pytest.approx((882.176, 872.532), abs=0.002)
    assert result["tests"][-1]["test"] == "analysis of deviance"
    assert openpyxl.load_workbook(book)["Models"].max_row == 4


@pytest.mark.slow
def test_a_design_takes_each_kind_of_data_and_ends_side_by_side(tmp_path, capsys):
    files = [written(tmp_path, "pradel", "birds"), written(tmp_path, "occupancy", "sites")]
    assert main(["fit-set", "tempel-2013", *files, "--workers", "1", "--set", "starts=1"]) == 0
    printed = capsys.readouterr().out
    assert "lack these covariates" in printed
    assert {"occupancy", "pradel"} <= set(printed.partition("Realized change, side by side")[2].split())


def test_several_files_are_study_areas_and_predictions_name_them(tmp_path, capsys):
    files = [written(tmp_path, "occupancy", area, seed) for seed, area in enumerate(("north", "south"))]
    result = as_json(capsys, "fit", "occupancy", files[0], "-f", "psi ~ area", files[1], "--predict", "area=south")
    assert result["predictions"] == [pytest.approx(result["estimates"][1])]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["fit-set", "temple-2013", HJA], "Did you mean 'tempel-2013'"),
        (["fit-set", "tempel-2016", HJA], "suit the cjs model"),
        (["fit-set", "forsman-1996", HJA, "--use", "sex=gender"], "no covariate gender"),
        (["fit-set", HJA, HJA], "not valid TOML"),
        (["fit", "cjs", HJA, "--check", "99999"], "from 0 to 10,000"),
        (["fit", "cjs", HJA, "--workbook", "/no/such/folder.xlsx"], "no such file"),
        (["fit", "cjs", "missing.json"], "no such file"),
    ],
)
def test_bad_input_exits_2_with_its_cause(capsys, arguments, cause):
    assert main(list(map(str, arguments))) == 2
    assert cause in capsys.readouterr().err

"""Typed results going into and out of the analyses."""

import pytest

from analysis.datasets import saved_runs
from analysis.engine import DataTable, ModelError, analyse
from analysis.engine.analyses import run_analysis
from analysis.engine.analyses.matrix.across_areas import only_lambdas
from analysis.engine.results import Estimate, FitResult
from analysis.engine.results.analyses import VarianceResult
from tests.support.histories import table

NO_DATA = DataTable([], {})


def pradel_fit(mean_lambda):
    estimate = Estimate.from_numbers(mean_lambda, se=0.02).of_quantity("mean_lambda")
    survival = Estimate.from_numbers(0.8).of_parameter("phi")
    return FitResult(model="pradel", k=3, n=100, neg2loglik=250.0, estimates=[survival], derived=[estimate])


def test_analyse_gives_the_typed_result_as_a_dict():
    estimates = table(year=range(6), estimate=[0.7, 0.8, 0.9] * 2, se=[0.02] * 6)
    typed = run_analysis("variance", [estimates])
    assert isinstance(typed, VarianceResult)
    assert analyse("variance", [estimates]) | {"seconds": typed.seconds} == typed.as_dict()


def test_a_run_cut_down_to_its_lambdas_is_saved_and_read_back(tmp_path):
    lambdas = only_lambdas(pradel_fit(0.95), "North")
    content = lambdas.result.as_dict()
    assert set(content) == {"area", "model", "surveyed", "converged", "settings", "estimates", "derived", "warnings"}
    assert content["estimates"] == []

    saved_runs.write(str(tmp_path / "run-1"), content, lambdas.data)
    read_back = saved_runs.read(str(tmp_path / "run-1"))
    assert read_back.name == "North"
    assert read_back.result == lambdas.result


def test_a_result_written_by_hand_needs_only_the_common_fields():
    rows = [{"quantity": "lambda", "area": area, "estimate": 0.9, "se": 0.02} for area in ("North", "South")]
    common = {"surveyed": [], "converged": True, "warnings": [], "estimates": []}
    assert analyse("areas", [({"model": "matrix", "derived": rows} | common, NO_DATA)])["n"] == 2


def test_a_result_with_no_estimates_is_refused():
    with pytest.raises(ModelError, match="The areas analysis takes"):
        analyse("areas", [({"model": "pradel", "replicates": 100}, NO_DATA)])

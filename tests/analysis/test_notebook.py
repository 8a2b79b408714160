"""The front door for notebooks: owlsite.read, fit and fit_set."""

import json
import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import analysis
import owlsite
from owlsite.cli import main

ROOT = Path(__file__).parents[2]
MARRAY = Path(analysis.__file__).parent / "demo" / "hja-adults-marray.csv"
RATES = Path(analysis.__file__).parent / "demo" / "nso-vital-rates.csv"


@pytest.fixture
def sites():
    """One season at 200 sites, where occupancy rises with cover."""
    rng = np.random.default_rng(1)
    cover = rng.uniform(-2, 2, 200).round(2)
    is_occupied = rng.random(200) < 1 / (1 + np.exp(-cover))
    visits = {f"2020_{visit}": (is_occupied & (rng.random(200) < 0.6)).astype(int) for visit in (1, 2, 3, 4)}
    return pd.DataFrame({"site": [f"S{number}" for number in range(200)], **visits, "cover": cover})


def command(capsys, *arguments):
    status = main([str(argument) for argument in arguments])
    printed = capsys.readouterr()
    return printed.out if status == 0 else printed.err


def test_survival_by_sex_from_a_frame_is_each_sexs_share_that_returned():
    """Every living bird is caught, so survival is a binomial share: 30 of 40 females and 10 of 40 males."""
    birds = pd.DataFrame({"ch": ["11", "10", "11", "10"], "freq": [30, 10, 10, 30], "sex": ["F", "F", "M", "M"]})
    result = owlsite.fit("cjs", birds, ["phi ~ sex", "p = 1"])

    assert result.neg2loglik == pytest.approx(-4 * (30 * np.log(0.75) + 10 * np.log(0.25)))
    estimates = result.to_frame("estimates")
    assert list(estimates.columns) == ["parameter", "sex", "estimate", "se", "lower", "upper", "flag"]
    phi = estimates[estimates.parameter == "phi"].set_index("sex")
    assert phi.estimate.to_dict() == pytest.approx({"F": 0.75, "M": 0.25}, abs=1e-6)
    assert list(phi.se) == pytest.approx([np.sqrt(0.75 * 0.25 / 40)] * 2, rel=1e-3)
    assert ((phi.lower < phi.estimate) & (phi.estimate < phi.upper)).all()


def plots():
    """Every living bird is caught, and 30, 10 and 20 of 40 return on three plots."""
    return pd.DataFrame({"ch": ["11", "10"] * 3, "freq": [30, 10, 10, 30, 20, 20], "plot": [1, 1, 2, 2, 3, 3]})


def test_a_categorical_column_of_numbers_is_pointed_out_and_factor_gives_its_groups():
    birds = plots().astype({"plot": "category"})
    with pytest.warns(UserWarning, match=r"For groups, write factor\(plot\)"):
        result = owlsite.fit("cjs", birds, ["phi ~ factor(plot)", "p = 1"])
    phi = result.to_frame().query("parameter == 'phi'")
    assert phi.estimate.tolist() == pytest.approx([0.75, 0.25, 0.5], abs=1e-5)


@pytest.mark.parametrize(
    "values",
    [{"plot": 2}, {"plot": [2]}, pd.Series({"plot": 2}), pd.DataFrame(index=pd.Index([2], name="plot"))],
)
def test_one_case_can_be_given_in_any_usual_way(values):
    result = owlsite.fit("cjs", plots(), ["phi ~ factor(plot)", "p = 1"])
    phi = result.predict(values).query("parameter == 'phi'")
    assert phi.estimate.tolist() == pytest.approx([0.25], abs=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda birds: owlsite.fit(birds, "cjs"), "name first"),
        (lambda birds: owlsite.fit("cjs", birds, "phi ~ 1", "p ~ 1"), "one list"),
        (lambda birds: owlsite.fit("cjs", birds, {"phi": "~ plot"}), "must be text"),
        (lambda birds: owlsite.fit_set(["phi ~ 1"], birds), "set first"),
        (lambda birds: owlsite.read(birds, first_year="1981"), "whole number"),
        (lambda birds: owlsite.fit("cjs", birds).predict(None), "no values"),
        (lambda birds: owlsite.fit("cjs", birds).predict({"plot": [1, 2], "x": [1]}), "do not make a table"),
        (lambda birds: owlsite.fit("cjs", birds).predict(birds[["plot", "plot"]]), "two columns named 'plot'"),
    ],
)
def test_a_slip_in_the_arguments_is_explained(call, message):
    with pytest.raises(owlsite.ModelError, match=message):
        call(plots())


@pytest.mark.parametrize("title", ["count", "N", 0])
def test_a_tally_that_is_not_named_freq_is_pointed_out(title):
    with pytest.warns(UserWarning, match="Each row was read as one bird.*name it freq"):
        owlsite.read(plots().rename(columns={"freq": title}))


def test_a_path_a_frame_and_read_data_give_what_the_command_gives(capsys):
    printed = json.loads(command(capsys, "fit", "cjs", MARRAY, "-f", "p ~ sex + T", "--json"))
    for data in (MARRAY, str(MARRAY), pd.read_csv(MARRAY), owlsite.read(MARRAY), owlsite.read(MARRAY).to_frame()):
        result = owlsite.fit("cjs", data, "p ~ sex + T")
        assert result.as_dict() | {"seconds": 0} == printed | {"seconds": 0}
    assert result.summary() + "\n" == command(capsys, "fit", "cjs", MARRAY, "-f", "p ~ sex + T")
    assert result.to_frame().year.dtype == "Int64"
    assert pickle.loads(pickle.dumps(result)).aicc == result.aicc


def test_a_wrong_value_gets_the_files_error_as_a_model_error(sites, tmp_path, capsys):
    sites = sites.astype({"2020_2": object})
    sites.loc[7, "2020_2"] = "maybe"
    sites.to_csv(tmp_path / "sites.csv", index=False)
    from_file = command(capsys, "fit", "occupancy", tmp_path / "sites.csv").partition("sites.csv")[2].strip()
    assert "row 9" in from_file and "maybe" in from_file

    with pytest.raises(owlsite.ModelError) as raised:
        owlsite.fit("occupancy", sites)
    assert from_file in str(raised.value) and "iloc[7]" in str(raised.value)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda sites: owlsite.fit("occupancy", sites, ["psi ~ covr"]), "Did you mean 'cover'"),
        (lambda sites: owlsite.fit("ocupancy", sites), "Did you mean 'occupancy'"),
        (lambda sites: owlsite.fit("occupancy", sites, settings={"c_hat": "much"}), "c_hat"),
        (lambda sites: owlsite.fit("cjs", sites), "capture histories"),
        (lambda sites: owlsite.fit("cjs", pd.DataFrame({"ch": [101, 11]})), "dtype=str"),
        (lambda sites: owlsite.fit("cjs", None), "a DataFrame or a path"),
        (lambda sites: owlsite.fit("cjs", np.zeros((3, 3))), "a DataFrame or a path"),
        (lambda sites: owlsite.fit("cjs", pd.DataFrame()), "data frame"),
        (lambda sites: owlsite.read("no-such-file.csv"), "no-such-file.csv"),
        (lambda sites: owlsite.fit_set("no-such-set", sites), "no ready-made set"),
        (lambda sites: owlsite.fit_set("tempel-2013", sites), "Fit one at a time: tempel-2013-"),
        (lambda sites: owlsite.fit("occupancy", sites).to_frame("models"), "It has estimates, derived"),
    ],
)
def test_bad_input_raises_the_one_documented_class(sites, call, message):
    with pytest.raises(owlsite.ModelError, match=re.escape(message)):
        call(sites)


def test_predictions_follow_the_coefficients_and_keep_the_frames_index(sites):
    result = owlsite.fit("occupancy", sites, ["psi ~ cover"])
    intercept, slope = result.to_frame("coefficients").query("parameter == 'psi'").estimate
    stands = pd.DataFrame({"cover": [1.5, -1, 1.5]}, index=["north", "south", "east"])
    psi = result.predict(stands).query("parameter == 'psi'").estimate
    assert psi.to_dict() == pytest.approx((1 / (1 + np.exp(-intercept - slope * stands.cover))).to_dict())

    with pytest.warns(UserWarning, match="not used: owner"):
        result.predict(stands.assign(owner="state"))
    with pytest.warns(UserWarning, match="cover"):
        result.predict({"cover": [9]})
    with pytest.raises(owlsite.ModelError, match="index south: cover is blank"):
        result.predict(stands.replace(-1, np.nan))
    with pytest.raises(owlsite.ModelError, match="Did you mean 'cover'"):
        result.predict({"covr": [1]})


def test_a_site_with_a_detection_is_certainly_occupied_in_the_smoothed_frame(sites):
    smoothed = owlsite.fit("occupancy", sites).to_frame("smoothed").set_index("site")
    was_found = sites.set_index("site").filter(like="2020").any(axis=1)
    assert (smoothed.probability == 1).to_dict() == was_found.to_dict()


def test_a_set_ranks_the_fits_that_it_holds(sites):
    result = owlsite.fit_set('model = "occupancy"\npsi = ["1", "cover"]', sites)
    models = result.to_frame("models")
    assert list(models.formulas) == ["psi ~ cover, p ~ 1", "psi ~ 1, p ~ 1"]
    alone = [owlsite.fit("occupancy", sites, formula).aicc for formula in ("psi ~ cover", "psi ~ 1")]
    assert list(models.aicc) == pytest.approx(alone, abs=1e-4)
    assert "Model-averaged" in result.summary() and "<table>" in result._repr_html_()
    with pytest.raises(owlsite.ModelError, match="Only a single fit"):
        result.predict({"cover": [0]})


def test_study_areas_are_named_by_a_dictionary(sites):
    result = owlsite.fit("occupancy", {"north": sites[:100], "south": sites[100:]}, ["psi ~ area"])
    assert list(result.to_frame().query("parameter == 'psi'").area) == ["north", "south"]


def test_an_analysis_takes_a_frame_or_earlier_results():
    # Burnham et al. (1996) give a mean lambda of 0.9253 for these 11 study areas.
    matrix = owlsite.fit("matrix", pd.read_csv(RATES))
    assert matrix.quantity("mean_lambda")[0].estimate == pytest.approx(0.9253, abs=2e-4)
    assert "falling" in matrix.finding.headline and "<img" in matrix._repr_html_()

    yearly = owlsite.fit("cjs", MARRAY, ["phi ~ year"])
    assert "process_sd" in set(owlsite.fit("variance", [yearly]).to_frame("derived").quantity)


def test_a_result_draws_itself_and_users_text_stays_text(sites):
    sites["stand"] = np.where(sites.cover > 0, "<b>old</b>", "young")
    drawn = owlsite.fit("occupancy", sites, ["psi ~ stand"])._repr_html_()
    assert "data:image/svg+xml" in drawn and "&lt;b&gt;old" in drawn and "<b>" not in drawn


def test_a_curve_that_misses_a_rebound_is_warned_of_in_a_notebook_and_a_terminal(tmp_path, capsys):
    """Occupied sites fall from 64 to 32, and are 64 again in the last year. Owls are missed on a fifth of visits."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"site": range(100)})
    for year, occupied in enumerate([64, 60, 56, 52, 48, 44, 40, 36, 32, 64], 2011):
        for visit in (1, 2, 3):
            frame[f"{year}_{visit}"] = ((frame.site < occupied) & (rng.random(100) < 0.8)).astype(int)
    frame.to_csv(tmp_path / "rebound.csv", index=False)

    result = owlsite.fit("occupancy", frame, ["epsilon ~ T"])
    assert "2020" in result.curve_warnings[0] and result.finding.direction != "decline"
    assert result.curve_warnings[0] in result.summary()
    assert result.curve_warnings[0] in command(
        capsys, "fit", "occupancy", tmp_path / "rebound.csv", "-f", "epsilon ~ T"
    )


def python(code, folder):
    variables = {name: value for name, value in os.environ.items() if not name.startswith(("DJANGO", "OWLSITE"))}
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_command_loads_neither_django_nor_pandas(tmp_path):
    code = f"import sys, owlsite.cli; owlsite.cli.main(['fit', 'cjs', {str(MARRAY)!r}]); print(sorted(sys.modules))"
    loaded = python(code, tmp_path).splitlines()[-1]
    assert "'analysis.catalog'" in loaded and "'django'" not in loaded and "'pandas'" not in loaded


@pytest.mark.slow
def test_the_manuals_examples_run_with_no_django():
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), flags=re.DOTALL)
    assert len(examples) > 4
    printed = python("\n".join([*examples, "import sys; print('django' in sys.modules)"]), ROOT)
    assert "Survival (Cormack-Jolly-Seber)" in printed and printed.endswith("False\n")

"""The Bayesian models against JAGS's posteriors, plain likelihoods, enumeration and a simulation's truth."""

import io
import itertools
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from analysis.engine import ModelError, analyse
from analysis.engine.analyses import METHODS
from analysis.engine.analyses.integrated.five_state import layout
from analysis.engine.bayes import population_density, states_density
from analysis.engine.bayes.sampling import libraries
from benchmarks.owl_study import HOOPOE_SETTINGS, hoopoes, owl_study, yearly_table
from owlsite.cli import main
from tests.support.histories import captures, detections, pick
from tests.support.reference import entries

BRIEF = {"chains": 2, "tune": 100, "draws": 60}
THEIRS = {
    "phi_juv": "mean_phi_juvenile", "phi_ad": "mean_phi_adult", "p": "mean_p", "f": "mean_f", "sd_f": "sd_f",
    "omega": "mean_immigration", "sd_juv": "sd_phi_juvenile", "sd_ad": "sd_phi_adult",
    "lambda_geometric_mean": "mean_lambda",
}  # fmt: skip


@pytest.fixture(scope="module")
def study():
    return owl_study(1, 30, 10)


def table_of(study):
    return yearly_table(year=list(study.birds.years), count=study.adults, young=study.young, assessed=study.adults)


@pytest.mark.parametrize(
    ("kind", "constant"),
    [("constant", "phi_juvenile, phi_adult, f, p, immigration"), ("random_years", "p, immigration")],
)
def test_the_hoopoes_posterior_is_that_of_the_exact_model(reference, kind, constant):
    result = analyse("ipm", hoopoes(reference), [f"{constant} ~ 1"], HOOPOE_SETTINGS | {"draws": 2500})
    assert result["converged"]
    for row in entries(reference)["hoopoe", f"ipm_{kind}_discrete_poisson_counts"]["posterior"]:
        name = row["label"]
        labels = {"quantity": THEIRS[name]} if name in THEIRS else {"quantity": "abundance", "year": int(name[2:-1])}
        ours = pick(result["derived"], **labels)
        assert ours["estimate"] == pytest.approx(row["mean"], abs=0.15 * row["sd"]), name
        assert ours["se"] == pytest.approx(row["sd"], rel=0.1), name


@pytest.mark.parametrize(
    ("model", "formulas", "settings"),
    [
        ("ipm", [], {}),
        ("ipm", ["f, p ~ 1"], {"priors": "paper"}),
        ("ipm", [], HOOPOE_SETTINGS),
        ("five-state", [], {}),
        ("five-state", [], {"prior_sd": "uniform(0, 3)", "fledging_visit": 1}),
    ],
)
def test_the_gradient_is_exact(study, model, formulas, settings):
    job = METHODS[model]([study.histories] if model != "ipm" else [table_of(study), study.birds], formulas, settings, 0)
    x, density = job.start(np.random.default_rng(0)), job.density()
    slopes = [(density(x + step)[0] - density(x - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(x))]
    assert density(x)[1] == pytest.approx(slopes, abs=1e-4)
    assert density(x + 1e4)[0] < density(x)[0]


def test_the_integrated_density_is_the_plain_one_with_gaps_losses_and_carried_errors():
    rows, ages, freq = (
        ["11.10", "10.01", "01.00", "10.00", "01.10"],
        ["juvenile", "adult"] * 2 + ["adult"],
        [2, 1, 3, 4, -1],
    )
    counts = yearly_table(year=[2000, 2001, 2003, 2005], count=[30, 28, 25, 20], count_se=[0, 0, 5, 0])
    young = yearly_table(year=[2001, 2002, 2004], young=[6, 0, 9], assessed=[20, 10, 15])
    job = METHODS["ipm"]([counts, young, captures(rows, freq, age=ages)], ["f ~ 1"], {"uncertainty": "carry"}, 0)

    def plain(x):
        means, sds, (young_phi, phi, p, f, imm), n = population_density.unpack(
            x, job._prior_rows, job._lengths, job._centring
        )
        p = p * [0, 1, 0, 1, 1, 0]
        total = stats.norm.logpdf(means, [0, 0, 0, 0, -2], 1.5).sum() + stats.norm.logpdf(x[15:]).sum()
        total += (stats.halfnorm.logpdf(sds[sds > 0], scale=0.75) + np.log(stats.logistic.cdf(x[5:9]))).sum()
        total += stats.poisson.logpmf([30, 28, 25, 20], n[[0, 1, 3, 5]]) @ [1, 1, 0.5, 1] + np.log(n).sum()
        total += stats.poisson.logpmf([6, 0, 9], f[0] * np.array([20, 10, 15])).sum()
        mean, variance = n * (f * young_phi + imm + phi), n * (f * young_phi + imm + phi * (1 - phi))
        total += stats.norm.logpdf(n[1:], mean[:-1], np.sqrt(variance[:-1])).sum()
        for row, age, number in zip(rows, ages, freq, strict=True):
            first, last, chance = row.index("1") + 1, row.rindex("1") + 1, 0
            end = last if number < 0 else 5
            for death in range(last, end + 1):
                lives = [young_phi[t] if age == "juvenile" and t == first else phi[t] for t in range(6)]
                steps = [lives[t] * (p[t] if row[t] == "1" else 1 - p[t]) for t in range(first, death)]
                chance += np.prod(steps) * (1 - lives[death] if death < end else 1)
            total += abs(number) * np.log(chance)
        return total

    a, b = (job.start(np.random.default_rng(seed)) for seed in (0, 1))
    assert job.density()(a)[0] - job.density()(b)[0] == pytest.approx(plain(a) - plain(b))


def test_the_states_are_summed_out_and_drawn_as_enumeration_has_them():
    data = detections(["21 .3 00", "0. 12 24", ".. 00 1."])
    job, (mean_of, effect_of) = METHODS["five-state"]([data], [], {"fledging_visit": 2}, 0), layout()
    x = job.start(np.random.default_rng(0))
    chance = states_density.probabilities(x, mean_of, effect_of, np.array([2.0, 0, 1]), 3)
    assert chance.sum(axis=2) == pytest.approx(1) and not chance[:, 6:11, 3:].any()
    assert not np.triu(chance[:, 11:], 1).any()
    paths, total, adults = np.array(list(itertools.product(range(5), repeat=3))), 0, 0
    for codes in data.codes:
        weights = (
            chance[0, 0, paths[:, 0]]
            * chance[1, 1 + paths[:, 0], paths[:, 1]]
            * chance[2, 1 + paths[:, 1], paths[:, 2]]
        )
        for t, visit in np.argwhere(codes >= 0):
            weights *= chance[t, (6, 11)[visit] + paths[:, t], codes[t, visit]]
        total, adults = total + np.log(weights.sum()), adults + weights @ paths.clip(0, 2) / weights.sum()
    assert states_density.expected_counts(chance, job.data.patterns, job.data.pattern_of)[0] == pytest.approx(total)
    assert job.expand(np.tile(x, (3000, 1)), np.random.default_rng(0))["adults"].mean(axis=0) == pytest.approx(
        adults, abs=0.05
    )


@pytest.mark.slow
def test_the_intervals_of_adults_and_young_cover_the_truth():
    covered = {"adults": [], "young": []}
    for own in (owl_study(seed, 30, 10) for seed in range(1, 9)):
        derived = analyse("five-state", [own.histories], [], {"chains": 2, "tune": 200, "draws": 200})["derived"]
        for name, found in covered.items():
            rows = [row for row in derived if row["quantity"] == name]
            found += [row["lower"] <= true <= row["upper"] for row, true in zip(rows, getattr(own, name), strict=True)]
    assert min(map(np.mean, covered.values())) >= 0.9


@pytest.mark.slow
def test_both_models_recover_a_simulated_study(study):
    counted = analyse("five-state", [study.histories])
    result = analyse("ipm", [(counted, study.histories), study.birds])
    change = pick(result["derived"], quantity="realized_change", year=2010)
    assert result["converged"] and change["lower"] < study.adults[-1] / study.adults[0] < change["upper"]
    draws = result["posterior"]
    declines = np.mean(draws["abundance"][:, -1] < draws["abundance"][:, 0])
    assert pick(result["derived"], quantity="probability_of_decline")["estimate"] == pytest.approx(declines)
    assert sum(row["estimate"] for row in result["derived"] if row["quantity"] == "variance_share") == pytest.approx(1)
    assert pick(result["priors"], quantity="mean_phi_adult")["overlap"] < 0.3


def test_a_misfit_is_found_and_a_short_run_fails(study):
    swinging = yearly_table(year=list(study.birds.years), count=study.adults, young=[60, 0] * 5, assessed=study.adults)
    result = analyse("ipm", [swinging, study.birds], ["f ~ 1"], BRIEF)
    assert pick(result["checks"], data="numbers of young")["p_value"] == 0
    assert pick(result["checks"], data="recaptures of adults")["p_value"] > 0.025
    assert not result["converged"] and "effective draws" in result["warnings"][0]


def write_folder(folder, **changes):
    files = {
        "counts": "year,count\n2001,30\n2002,28\n2003,\n2004,25\n",
        "productivity": "year,young,assessed\n2001,9,20\n2002,4,18\n2004,0,0\n",
        "marray": "age,year,released,2002,2003,2004\njuvenile,2001,20,3,1,0\nadult,2001,20,14,2,0\n"
        "adult,2002,22,,15,1\n",
    }
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text.replace(*changes[name]) if name in changes else text)


@pytest.mark.slow
def test_a_seed_gives_the_same_draws_and_arviz_reads_them(tmp_path, capsys):
    write_folder(tmp_path)
    results = []
    for seed in (0, 1, 0):
        words = [f"--set={name}={value}" for name, value in BRIEF.items()]
        words += ["--json", f"--seed={seed}", "--workers=1", f"--draws={tmp_path}/draws.zip"]
        assert main(["fit", "ipm", str(tmp_path), *words]) == 0
        results.append(json.loads(capsys.readouterr().out)["derived"])
    assert results[0] == results[2] != results[1]
    zipfile.ZipFile(io.BytesIO((tmp_path / "draws.zip").read_bytes())).extractall(tmp_path)
    read = libraries()[1].from_cmdstan(f"{tmp_path}/chain-*.csv")
    means = [row["estimate"] for row in results[0] if row["quantity"] == "abundance"]
    assert read.posterior["abundance"].shape == (2, 60, 4) and "diverging" in read.sample_stats
    assert read.posterior["abundance"].mean(("chain", "draw")).values == pytest.approx(means)


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({"counts": ("200", "199")}, [], "do not overlap those of counts.csv (1991 to 1994)"),
        ({"marray": ("20,14", "20,19")}, [], "marray.csv, row 3: 21 recaptures are more than the 20"),
        ({"productivity": ("0,0", "3,0")}, [], "productivity.csv: Row 4 has young, but no adults were assessed"),
        ({"counts": ("2002", "2001")}, [], "counts.csv: Row 3 repeats the year"),
        ({"counts": ("28", "-28")}, [], "counts.csv: Row 3 has a count outside"),
        ({"marray": ("juvenile", "chick")}, [], "in row 2 has the age 'chick'"),
        ({"counts": ("30", "5000")}, ["--set", "priors=paper"], "first count of 5,000 lies outside the prior"),
        ({"counts": ("2001", "201")}, [], "counts.csv 201 to 2004"),
        ({}, ["-f", "f ~ rain"], "Write 'p ~ 1' or 'p ~ year'"),
        ({}, ["--set", "prior_p=uniform(0,2)"], "within 0 to 1"),
        ({}, ["--set", "prior_sd=normal(0,1)"], "half-normal(scale)"),
    ],
)
def test_bad_sources_are_named_before_sampling(changes, options, cause, tmp_path, capsys):
    write_folder(tmp_path, **changes)
    assert main(["fit", "ipm", str(tmp_path), *options]) == 2
    assert cause in capsys.readouterr().err


def test_young_seen_too_early_are_named_by_file_and_row(study, tmp_path, capsys):
    (file := tmp_path / "owls.csv").write_text(
        "site,2001_1,2001_2,2002_1,2002_2,2003_1,2003_2\nA,2,3,0,0,1,1\nB,2,2,4,2,0,0\n"
    )
    assert main(["fit", "five-state", str(file), "--set", "fledging_visit=2"]) == 2
    assert "owls.csv, row 3: Site B, year 2002, visit 1 has the code 4" in capsys.readouterr().err
    with pytest.raises(ModelError, match="no pair"):
        analyse("five-state", [replace(study.histories, codes=study.histories.codes.clip(-1, 1))])


@pytest.mark.slow
def test_a_chain_shows_its_progress_and_stops_when_told(study):
    job, seen = METHODS["five-state"]([study.histories], [], {"draws": 20_000}, 0), []

    def tick():
        seen.append(job.under_way)
        if job.under_way:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        job.do(job.next_round([])[0], tick)
    assert 0 < seen[-1] < 1 and job.under_way == 0
    assert analyse("five-state", [study.histories], [], BRIEF)["diagnostics"]["draws"] == 60


def test_females_keep_every_juvenile_and_a_year_with_no_birds_is_unsampled():
    rows = ["1001", "1000", "1000", "1101", "1100", "0100"]
    ages, sexes = ["juvenile"] * 3 + ["adult", "adult", ""], ["M", "U", "U", "F", "M", "U"]
    table = yearly_table(year=[2001, 2004], count=[30, 28], young=[6, 9], assessed=[20, 15])
    job = METHODS["ipm"](
        [table, captures(rows, age=ages, sex=sexes)], [], {"sexes": "female", "uncertainty": "carry"}, 0
    )
    assert job.data.marrays[0, 0].tolist() == [2, 0, 0, 1] and job.data.marrays[1, :2].tolist() == [
        [0, 1, 0, 0],
        [0, 1, 0, 1],
    ]
    assert job.data.sampled.tolist() == [1, 0, 1, 0]
    said = " ".join(job.warnings)
    assert all(words in said for words in ("unknown sex", "seen in 2003", "have no age", "no errors to carry"))


@pytest.mark.slow
def test_territories_that_differ_in_detection_bring_a_warning(study):
    rng, codes = np.random.default_rng(0), study.histories.codes
    missed = (rng.random(codes.shape) < np.resize([0, 0.6], len(codes))[:, None, None]) & (codes > 0)
    uneven = replace(study.histories, codes=np.where(missed, 0, codes).astype(np.int8))
    assert "counts are too low" in " ".join(analyse("five-state", [uneven], [], BRIEF)["warnings"])
    assert "counts are too low" not in " ".join(analyse("five-state", [study.histories], [], BRIEF)["warnings"])


@pytest.mark.slow
def test_a_run_that_fails_is_tried_once_more_unless_its_draws_were_given(study, monkeypatch):
    monkeypatch.setattr("analysis.engine.analyses.integrated.mcmc.DRAWS", 50)
    inputs, settings = [table_of(study), study.birds], {"chains": 2, "tune": 100}
    assert analyse("ipm", inputs, [], settings)["diagnostics"]["draws"] == 100
    assert analyse("ipm", inputs, [], settings | {"draws": 50})["diagnostics"]["draws"] == 50

"""Other programs' own files, against the counts in their README and the fits of established programs."""

import json

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from analysis.engine import fit
from analysis.formats import Interview, read_path
from owlsite.cli import main
from surveys.formats.errors import FileError

NSO = "northern_spotted_owl_1997_2001"


@pytest.fixture
def sample(reference):
    def read(path, expected=None, **answers):
        return read_path(reference.parent / "formats" / path, None, Interview(answers, expected))

    return read


def sizes(data, name):
    groups = data.covariates[name].values
    return {group: abs(data.freq[groups == group]).sum() for group in set(groups.tolist())}


def scopes(data):
    return [covariate.scope for covariate in data.covariates.values()]


def test_capture_files(sample):
    dipper, capsid, chase = sample("mark/dipper.inp"), sample("mark/capsid.inp"), sample("mark/chase.inp")
    assert (len(dipper.years), sizes(dipper, "sex")) == (7, {"Males": 141, "Females": 153})
    assert (capsid.codes.shape, abs(capsid.freq).sum(), capsid.freq[capsid.freq < 0].sum()) == ((252, 13), 1189, -7)
    assert (len(chase.years), sizes(chase, "group")) == (8, {"adults": 191, "jacks": 196})
    assert (chase.freq[chase.freq < 0].sum(), chase.units[0]) == (-72, "tagnum=1")


@pytest.mark.parametrize("model", [None, "captures", "detections"])
@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("mark/blckduck.inp", "48 records with 8 live/dead pairs. Owlsite has no known-fate"),
        ("owl/cal_owl_multistate_data.csv", r"54 sites, 5 surveys\). They may be states"),
        ("unmarked/frog2001pcru.csv", r"337 rows, 130 sites\). .* Owlsite has no abundance model"),
        ("../reference/spotted_barred_owl/original/SpottedAndBarredOwl.inp", "two-species data: 151 records"),
    ],
)
def test_a_file_that_is_not_plain_occupancy_or_captures_says_so(sample, path, message, model):
    with pytest.raises(FileError, match=message):
        sample(path, model)


def test_the_killdeer_nests_give_the_maximum_of_their_likelihood(sample):
    data = sample("mark/killdeer.inp")
    days, gaps = (data.active - data.found).sum(), (data.checked - data.active)[data.failed]
    best = minimize_scalar(lambda s: -days * np.log(s) - np.log(1 - s**gaps).sum(), bounds=(0.5, 0.9999))
    result = fit("nest", data)
    assert (len(data.units), data.units[0]) == (18, "A")
    assert (result.neg2loglik, result.estimates[0]["estimate"]) == pytest.approx((2 * best.fun, best.x), abs=1e-4)


def test_the_black_ducks_columns_are_read_from_their_comment(sample):
    data = sample("mark/blckduck.inp", kind="captures")
    assert list(data.covariates) == ["Age", "Weight", "Wing_Length", "Condition_Index"]
    assert (len(data.units), data.units[1], data.covariates["Wing_Length"].values[1]) == (48, "04", 26.4)


def test_the_multistate_owls_are_the_same_in_three_formats(sample):
    with pytest.raises(FileError, match=r"40 rows, 54 sites, 5 surveys\). They may be states"):
        sample("mark/nicholsmsoccupancy.inp", "detections")
    pao = "../reference/california_spotted_owl_2004/original/calspottedowl.pao"
    paths = ("mark/nicholsmsoccupancy.inp", "owl/cal_owl_multistate_data.csv", pao)
    inp, *others = (sorted(sample(path, "detections", states="keep").codes.tolist()) for path in paths)
    assert len(inp) == 54 and others == [inp, inp]


def test_detection_files(sample):
    salamander = sample("mark/rdsalamander.inp")
    assert salamander.codes.shape == (40, 2, 48) and (salamander.codes[:, 1, 31:] == -1).all()
    weta, skinks = sample("presence/weta.pao"), sample("presence/skinks.pao")
    assert (weta.codes.shape, (weta.codes == 1).sum(), (weta.codes < 0).sum()) == ((72, 1, 5), 56, 98)
    assert scopes(weta) == ["unit"] * 2 + ["visit"] * 3
    assert (skinks.codes.shape, (skinks.codes == 1).sum(), (skinks.codes < 0).sum()) == ((352, 5, 3), 523, 2969)
    assert scopes(skinks) == ["unit"] * 2
    barred = sample("owl/BDOW.csv", seasons="26")
    assert (barred.codes.shape, (barred.codes >= 0).sum(), (barred.codes == 1).sum()) == ((158, 26, 8), 19228, 1630)
    frog, wide = sample("unmarked/frog2001pcru.csv", states="collapse"), sample("unmarked/widewt.csv")
    assert (len(frog.units), np.sum(frog.codes >= 0), frog.covariates["JulianDate"].values[0, 0, 0]) == (130, 337, 72)
    assert (wide.codes.shape, scopes(wide)) == ((237, 1, 3), ["unit"] * 3 + ["visit"] * 2)


@pytest.mark.parametrize(
    ("model", "folder", "file", "options", "known_as"),
    [
        ("cjs", "dipper", "dipper.inp", [], "phi(.)p(.)"),
        ("cjs", "dipper", "dipper.inp", ["-f", "phi ~ sex"], "phi(sex)p(.)"),
        ("occupancy", NSO, "nso.inp", ["-f", "p ~ year"], "psi(.)gamma(.)epsilon(.)p(year)"),
        ("occupancy", NSO, "nso.pao", ["-f", "p ~ year"], "psi(.)gamma(.)epsilon(.)p(year)"),
        (
            "occupancy", "weta", "weta.pao", ["-f", "psi ~ Browsed", "-f", "p ~ visit + Obs1 + Obs2"],
            "psi(browsed)p(visit+observer)",
        ),
    ],
)  # fmt: skip
def test_the_original_files_give_the_reference_fits(reference, capsys, model, folder, file, options, known_as):
    assert main(["fit", model, str(reference / folder / "original" / file), "--json", *options]) == 0
    result = json.loads(capsys.readouterr().out)
    (expected,) = (
        m for m in json.loads((reference / folder / "expected.json").read_text())["models"] if m["id"] == known_as
    )
    assert (result["k"], result["neg2loglik"]) == (expected["k"], pytest.approx(expected["neg2loglik"], abs=0.002))

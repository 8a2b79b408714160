"""Every occupancy and CJS entry of the reference collection that plain formulas express, at its own tolerances."""

import re
import shutil

import pytest

from analysis.engine import fit
from analysis.formats import read_path
from tests.support.histories import HJA, pick
from tests.support.reference import agree, entries

YEARLY = ["gamma ~ 0 + year", "epsilon ~ 0 + year"]
TYEE = "I((year - 2002) / 10) + habitat"
DATE = "(date - 50) / 25"
NSO, BARRED = "northern_spotted_owl_1997_2001", "barred_owl_tyee_1990_2015"

CASES = {
    (NSO, "psi(.)gamma(.)epsilon(.)p(.)"): [],
    (NSO, "psi(.)gamma(.)epsilon(.)p(year)"): ["p ~ 0 + year"],
    (NSO, "psi(.)gamma(year)epsilon(year)p(year)"): [*YEARLY, "p ~ 0 + year"],
    (BARRED, "psi(.)gamma(.)epsilon(.)p(.)"): [],
    (BARRED, "psi(.)gamma(T+habitat)epsilon(T+habitat)p(night+day)"): [
        f"gamma ~ {TYEE}",
        f"epsilon ~ {TYEE}",
        "p ~ night + day",
    ],
    ("crossbill", "psi(.)gamma(.)epsilon(.)p(.)"): [],
    ("crossbill", "psi(.)gamma(year)epsilon(year)p(year)"): [*YEARLY, "p ~ 0 + year"],
    ("crossbill", "psi(forest)gamma(year)epsilon(year)p(year+date+date2)"): [
        "psi ~ I(forest / 100)",
        *YEARLY,
        f"p ~ 0 + year + I({DATE}) + I(({DATE})**2)",
    ],
    ("simulated_occupancy_275x19x10", "psi(.)gamma(year)epsilon(year)p(.)"): YEARLY,
    ("weta", "psi(.)p(.)"): [],
    ("weta", "psi(browsed)p(visit+observer)"): ["psi ~ browsed", "p ~ visit + factor(observer)"],
    ("dipper", "phi(.)p(.)"): [],
    ("dipper", "phi(t)p(t)"): ["phi ~ year", "p ~ year"],
    ("dipper", "phi(t)p(.)"): ["phi ~ 0 + year"],
    ("dipper", "phi(sex)p(.)"): ["phi ~ sex"],
    ("dipper", "phi(flood)p(.)"): ["phi ~ flood"],
    ("dipper", "phi(T)p(.)"): ["phi ~ T"],
    ("dipper", "phi(tsm)p(.)"): ["phi ~ I(since_marking >= 1)"],
    ("hoopoe", "phi(age)p(age)"): ["phi ~ I(age == 'juvenile')", "p ~ I(age == 'juvenile')"],
    ("hoopoe", "phi(age+t)p(.)"): ["phi ~ I(age == 'juvenile') + year"],
    ("hoopoe", "adults_phi(t)p(.)"): ["phi ~ 0 + year"],
    ("hoopoe", "phi(age*t)p(age)"): ["phi ~ 0 + factor(age == 'juvenile'):year", "p ~ I(age == 'juvenile')"],
    ("meadow_vole", "phi(sex)p(.)_unequal_intervals"): ["phi ~ sex"],
    ("simulated_cjs_5000x25", "phi(t+x)p(t)"): ["phi ~ year + x", "p ~ year"],
}
FAMILIES = {"dynamic occupancy": "occupancy", "single-season occupancy": "occupancy", "Cormack-Jolly-Seber": "cjs"}
FIRST_YEAR = {"dipper": 1981, "hoopoe": 2002}
DERIVED = {"projected_occupancy": "occupancy", "occupancy_rate_of_change": "lambda"}


def matching(rows, label):
    """Our rows for a reference label such as 'all', '1997', 'occasion 3' or 'class=adult, year=2002'."""
    if label == "all":
        return rows
    if label.startswith("tsm"):
        return [row for row in rows if (row["since_marking"] == 0) == (label == "tsm=first")]
    label = re.sub(r"^(occasion |interval )?(?=\d+$)", "year=", label).replace("class=", "age=")
    wanted = dict(part.split("=") for part in label.split(", "))
    return [row for row in rows if all(str(row[name]) == value for name, value in wanted.items())]


def load(reference, name, model, tmp_path):
    folder = reference / name
    if model.startswith("adults"):
        lines = (folder / "histories.csv").read_text().splitlines()
        folder = tmp_path
        (folder / "histories.csv").write_text("\n".join(line for line in lines if "juvenile" not in line))
    return read_path(folder, FIRST_YEAR.get(name))


def test_no_entry_of_these_families_is_left_out(reference):
    assert {key for key, entry in entries(reference).items() if entry["family"] in FAMILIES} == set(CASES)


@pytest.mark.parametrize(("name", "model"), CASES)
def test_fit_matches_the_reference(reference, name, model, tmp_path):
    expected = entries(reference)[name, model]
    settings = {"per_days": 30} if name == "meadow_vole" else {"missing": "drop"} if "date" in model else {}
    result = fit(FAMILIES[expected["family"]], load(reference, name, model, tmp_path), CASES[name, model], settings)

    assert result.converged
    assert result.k == expected["k"]
    assert result.neg2loglik == pytest.approx(expected["neg2loglik"], abs=0.002)
    betas = expected.get("beta", [])
    ours = result.coefficients
    if name == "simulated_cjs_5000x25":
        ours = [pick(ours, term="x")]
    elif model == "phi(age*t)p(age)":
        ours = sorted(ours[:-2], key=lambda row: row["term"]) + ours[-2:]
        betas = sorted(betas[:-2], key=lambda beta: beta["label"]) + betas[-2:]
    for row, beta in zip(ours if betas else [], betas, strict=True):
        agree(row, beta)
    for parameter, reals in expected["real"].items():
        rows = [row for row in result.estimates if row["parameter"] == parameter.rstrip("1")]
        for real in reals if parameter != "phi_at_x_0" else []:
            assert matching(rows, real["label"])
            for row in matching(rows, real["label"]):
                agree(row, real)
    for real in expected.get("derived", {}).get("smoothed_occupancy", []):
        ours = pick(result.derived, quantity="smoothed_occupancy", year=int(real["label"]))
        assert ours["estimate"] == pytest.approx(real["estimate"], abs=0.001)
    if count := expected.get("derived", {}).get("expected_occupied_sites_given_data"):
        assert pick(result.derived, quantity="occupied")["estimate"] == pytest.approx(count, abs=0.001)
    for theirs, quantity in DERIVED.items():
        for real in expected.get("derived", {}).get(theirs, []):
            agree(pick(result.derived, quantity=quantity, year=int(real["label"])), real)


def test_survival_at_a_covariate_of_zero_matches_the_reference(reference):
    name = "simulated_cjs_5000x25"
    expected = entries(reference)[name, "phi(t+x)p(t)"]["real"]["phi_at_x_0"]
    result = fit("cjs", read_path(reference / name), ["phi ~ 0 + year + x", "p ~ year"], {"starts": 1})
    for row, real in zip(result.coefficients, expected, strict=False):
        phi = 1 / (1 + 2.718281828459045 ** -row["estimate"])
        agree({"estimate": phi, "se": row["se"] * phi * (1 - phi)}, real)


def test_the_confounded_product_matches_the_reference(reference):
    expected = entries(reference)["dipper", "phi(t)p(t)"]["derived"]["last_phi_times_last_p"][0]["estimate"]
    result = fit("cjs", read_path(reference / "dipper", 1981), ["phi ~ year", "p ~ year"])
    phi, p = pick(result.estimates, parameter="phi", year=1986), pick(result.estimates, parameter="p", year=1987)
    assert phi["estimate"] * p["estimate"] == pytest.approx(expected, abs=0.001)
    assert result.n == 426


def test_plain_age_gives_the_reference_age_model(reference):
    result = fit("cjs", read_path(reference / "hoopoe"), ["phi ~ age", "p ~ age"])
    assert result.neg2loglik == pytest.approx(entries(reference)["hoopoe", "phi(age)p(age)"]["neg2loglik"], abs=0.002)


def test_an_marray_with_ages_gives_the_fit_of_its_histories(reference, tmp_path):
    lines = []
    for age in ("juvenile", "adult"):
        header, *rows = (line.split(",") for line in (reference / f"hoopoe/marray_{age}.csv").read_text().split())
        lines += [",".join([age, row[0], str(sum(map(int, row[1:]))), *row[1:]]) for row in rows]
    (tmp_path / "m.csv").write_text("\n".join([",".join(["age,year,released", *header[1:]]), *lines]))
    result = fit("cjs", read_path(tmp_path / "m.csv"), ["phi ~ age", "p ~ age"])
    assert result.neg2loglik == pytest.approx(entries(reference)["hoopoe", "phi(age)p(age)"]["neg2loglik"], abs=0.002)


def test_lengths_and_negative_frequencies_give_the_vole_fit(reference, tmp_path):
    shutil.copy(reference / "meadow_vole/histories.csv", tmp_path / "original")
    rows = [line.split(",") for line in (tmp_path / "original").read_text().split()[1:]]
    body = (f"{ch},{sex},{-1 if removed == '1' else 1}" for _, ch, sex, removed in rows)
    (tmp_path / "histories.csv").write_text("\n".join(["ch,sex,freq", *body]))
    (tmp_path / "intervals.csv").write_text("\n".join(["length", *(str(days / 30) for days in (35, 28, 35, 28, 34))]))
    expected = entries(reference)["meadow_vole", "phi(sex)p(.)_unequal_intervals"]["neg2loglik"]
    assert fit("cjs", read_path(tmp_path), ["phi ~ sex"]).neg2loglik == pytest.approx(expected, abs=0.002)


def test_intervals_in_days_are_not_taken_as_equal_in_silence(reference):
    assert any("per_days" in warning for warning in fit("cjs", read_path(reference / "meadow_vole")).warnings)


def test_published_andrews_constant_survival():
    result = fit("cjs", read_path(HJA), ["phi ~ 1", "p ~ sex + T"])
    assert (result.k, result.n) == (4, 580)
    assert result.neg2loglik == pytest.approx(882.176, abs=0.002)
    assert result.aicc == pytest.approx(890.246, abs=0.002)
    phi = pick(result.estimates, parameter="phi")
    assert phi["estimate"] == pytest.approx(0.8486, abs=0.0001)
    assert round(phi["se"], 3) == 0.018


def test_published_andrews_yearly_survival():
    result = fit("cjs", read_path(HJA), ["phi ~ year", "p ~ sex + T"])
    assert result.k == 9
    assert result.neg2loglik == pytest.approx(872.532, abs=0.002)
    assert pick(result.derived, quantity="mean_phi")["estimate"] == pytest.approx(0.840, abs=0.001)

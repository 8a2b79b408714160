import pytest

from analysis.engine import fit
from analysis.formats import read_files
from tests.support.findings import finding


def occupancy(estimate, lower, upper):
    def row(quantity, year, *numbers):
        return {"quantity": quantity, "year": year} | dict(zip(("estimate", "lower", "upper"), numbers, strict=True))

    derived = [
        row("occupancy", 2001, 0.5, 0.4, 0.6),
        row("occupancy", 2002, 0.5 * estimate, 0.2, 0.8),
        row("realized_change", 2001, 1, 1, 1),
        row("realized_change", 2002, estimate, lower, upper),
    ]
    return finding({"model": "occupancy", "surveyed": [2001, 2002], "estimates": [], "derived": derived})


@pytest.mark.parametrize(
    ("change", "direction", "words"),
    [
        ((0.7, 0.55, 0.9), "decline", "Occupancy fell by 30% from 2001 to 2002 (95% interval 10% to 45%)."),
        ((1.2, 1.004, 1.5), "increase", "Occupancy rose by 20% from 2001 to 2002 (95% interval 0.4% to 50%)."),
        ((0.9, 0.7, 1.1), "unclear", "a fall of 10%, but the 95% interval runs from a fall of 30% to a rise of 10%."),
        ((0.9, None, None), "none", "cannot be estimated"),
    ],
)
def test_the_sentence_follows_the_interval(change, direction, words):
    said = occupancy(*change)
    assert said.direction == direction
    assert words in said.headline


def fitted(model, text, *formulas):
    return fit(model, read_files({"data.csv": text.encode()}), formulas).as_dict()


@pytest.mark.slow
def test_years_with_no_survey_are_never_reported_as_findings():
    rows = "".join(f"{n},,{n % 2},{n % 3 // 2},{n % 4 // 3},{n % 5 // 4},\n" for n in range(60))
    late = fitted("occupancy", "site,2001_3,2001_1,2001_2,2002_1,2002_2,2005_1\n" + rows)
    assert "from 2001 to 2002" in finding(late).headline
    assert any("2003; 2004; 2005 are projections" in warning for warning in late["warnings"])
    early = fitted("occupancy", "site,1995_1,2001_1,2001_2,2002_1,2002_2,2002_3\n" + rows)
    assert "from 2001 to 2002" in finding(early).headline and "2000" not in str(finding(early))
    birds = fitted("cjs", "ch,freq\n1111..,20\n1010..,9\n1100..,12\n1000..,15\n1101..,6\n0110..,9\n", "phi ~ T")
    assert "from 1 to 3" in finding(birds).headline

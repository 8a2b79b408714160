"""No abundance, and no limit of one, lies below the number of birds that are known to have been alive."""

from math import exp
from pathlib import Path

import pytest

from analysis.engine import fit, fit_set
from analysis.formats import read_path

NEARLY_ALL_CAUGHT = Path(__file__).parents[2] / "cases" / "estimates" / "nearly-all-caught.csv"


def abundances(derived):
    return {row["year"]: row for row in derived if row["quantity"] == "abundance"}


def test_where_every_bird_is_caught_abundance_is_the_count(tmp_path):
    histories = ["11111", "01111", "00111", "00011"] * 3
    path = tmp_path / "birds.csv"
    path.write_text("id,ch\n" + "".join(f"{bird},{history}\n" for bird, history in enumerate(histories)))
    rows = abundances(fit("cjs", read_path(path)).derived)

    # There were 30 recaptures and no misses, so -2 log L rises by -60 log p.
    lowest_p = exp(-3.841 / 60)
    for year, count in {2: 6, 3: 9, 4: 12, 5: 12}.items():
        assert rows[year]["estimate"] == pytest.approx(count, abs=0.001)
        assert rows[year]["lower"] >= count
        assert rows[year]["upper"] == pytest.approx(count / lowest_p, rel=0.01)


def test_no_limit_of_a_fit_or_an_average_is_below_the_birds_known_alive():
    data = read_path(NEARLY_ALL_CAUGHT)
    histories = ["".join(map(str, codes)) for codes in data.codes]
    averaged = fit_set('model = "cjs"\nmodels = [["p ~ 1"], ["p ~ T"]]', data)
    for derived in (fit("cjs", data).derived, averaged["derived"]):
        rows = abundances(derived)
        assert len(rows) == 7
        for year, row in rows.items():
            known_alive = sum("1" in history[:year] and "1" in history[year - 1 :] for history in histories)
            assert known_alive <= row["lower"] <= row["estimate"] < row["upper"]

from datetime import date

import pytest

from surveys.protocol.ages import class_in
from surveys.protocol.bands import band_number
from surveys.protocol.capture_histories import MarkedBird, Options, build
from surveys.protocol.evidence import Encounter

YEARS, CODES = range(2001, 2007), {"A": "A", "B": "B"}


def histories(places, fitted=(), bird=MarkedBird("owl", "owl", "male"), **options):  # noqa: B008
    """`places` has a territory or a dot for each year. A history that ends in a loss on capture ends in a minus."""
    met = [
        Encounter(year, "captures", "owl", date(year, 5, 1), place, transmitter=dict(fitted).get(year, ""))
        for year, place in zip(YEARS, places, strict=True)
        if place != "."
    ]
    built = build([bird], met, CODES, Options(YEARS, **options))
    assert sum(len(h.territories) for h in built.histories) + len(built.left_out) == len(met)
    return ["".join(str(int(y in h.territories)) for y in YEARS) + "-" * h.is_lost for h in built.histories]


@pytest.mark.parametrize(
    ("places", "movers", "expected"),
    [
        ("AA.BB.", "keep", ["110110"]),
        ("AA.BB.", "split", ["110000-", "000110"]),
        ("ABA...", "split", ["100000-", "010000-", "001000"]),
        ("A..A..", "split", ["100100"]),
        ("AA.BB.", "drop", ["000110"]),
        ("AABB..", "drop", ["111100"]),
        ("A..A..", "drop", ["100100"]),
    ],
)
def test_movers(places, movers, expected):
    assert histories(places, movers=movers) == expected


@pytest.mark.parametrize(
    ("fitted", "expected"),
    [
        ({2002: "tail"}, ["111111"]),
        ({2002: "backpack"}, ["110000-"]),
        ({2002: "backpack", 2005: "removed"}, ["110000-", "000011"]),
        ({2002: "backpack", 2003: "removed"}, ["110000-", "001111"]),
    ],
)
def test_a_bird_is_left_out_while_it_carries_a_backpack(fitted, expected):
    assert histories("AAAAAA", fitted) == expected


def test_encounters_after_death_in_unsurveyed_years_or_as_a_juvenile_are_left_out():
    assert histories("AAA...", bird=MarkedBird("owl", "owl", died_on=date(2002, 5, 1))) == ["110000"]
    assert histories("AAA...", bird=MarkedBird("owl", "owl", died_on=date(2002, 4, 30))) == ["100000"]
    assert histories("AAA...", unsurveyed=frozenset({2002})) == ["101000"]
    assert histories("A.A...", bird=MarkedBird("owl", "owl", "male", 2001), juveniles=False) == ["001000"]


def test_unsexed_juveniles_make_their_cohort_even_by_the_seed():
    birds = [MarkedBird(n, f"{n:02}", "female" if n < 4 else "unknown", 2001) for n in range(20)]
    met = [Encounter(bird.id, "captures", bird.id, date(2001, 7, 1), "A") for bird in birds]
    first, again, other = (
        [h.sex for h in build(birds, met, CODES, Options(YEARS, seed=s)).histories] for s in (1, 1, 2)
    )
    assert first == again != other
    assert first.count("female") == first.count("male") == other.count("male") == 10
    assert first[:4] == ["female"] * 4


@pytest.mark.parametrize(
    ("hatched", "aged", "expected"),
    [
        (2001, [], ["juvenile", "S1", "S2", "adult", "adult"]),
        (None, [(2002, "S1")], ["juvenile", "S1", "S2", "adult", "adult"]),
        (None, [(2003, "adult")], [None, None, "adult", "adult", "adult"]),
        (None, [(2001, "unknown")], [None] * 5),
    ],
)
def test_age_class_advances(hatched, aged, expected):
    assert [class_in(year, hatched, aged) for year in range(2001, 2006)] == expected


def test_band_numbers_keep_their_zeros_and_a_short_one_is_refused():
    assert band_number("1387-04215") == band_number(" 138704215 ") == "138704215"
    assert band_number("877-04215") == band_number("87704215") == "087704215"
    for text in ("1387-4215", "1.01E+10", "１３８７-04215"):
        with pytest.raises(ValueError, match="exactly 5 more"):
            band_number(text)

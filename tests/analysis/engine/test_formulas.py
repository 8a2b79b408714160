import re

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.engine import Covariate, ModelError
from analysis.engine.fitting.specification import specify
from tests.support.histories import from_codes, simulate_detections

RNG = np.random.default_rng(3)
SHAPE = (24, 3, 4)
DATA = from_codes(
    simulate_detections(RNG, *SHAPE),
    x=RNG.gamma(2, size=24),
    owner=["state", "federal", "private"] * 8,
    burn=["yes", "no"] * 12,
    wind=Covariate("visit", RNG.normal(size=SHAPE)),
    **{"old forest": RNG.random(24), "zero": np.arange(24.0)},
)


def table():
    site, t, j = np.indices(SHAPE).reshape(3, -1)
    by_site = {name: DATA.covariates[name].values[site] for name in ("x", "owner", "burn", "old forest")}
    return pd.DataFrame(by_site | {"t": t, "j": j, "wind": DATA.covariates["wind"].values.ravel()})


def ours(terms):
    design = specify("occupancy", DATA, [f"p ~ {terms}"]).design()
    block, rows, _ = design.parts[-1]
    return (block.matrix @ np.linalg.inv(block.basis))[design.rows["p"].ravel() - rows.start], block.names


@pytest.mark.parametrize(
    ("terms", "in_formulaic"),
    [
        ("year", "C(t)"),
        ("T + lnJ", "t + log(j + 1)"),
        ("TT + JJ + lnT", "t + I(t**2) + j + I(j**2)"),
        ("owner:TT", "owner:t + owner:I(t**2)"),
        ("visit * owner", "C(j) * owner"),
        ("0 + owner + burn", None),
        ("owner + burn - 1", None),
        ("owner:burn", None),
        ("owner + owner:burn", None),
        ("0 + x:owner + burn", None),
        ("x:owner", None),
        ("x * owner * burn - x:owner:burn", None),
        ("(x + wind):burn", None),
        ("I(x^2) + I(-x**3) + log(x + 0.5)", "I(x**2) + I(-x**3) + log(x + 0.5)"),
        ("I(2^-x * 3 - wind / 2 / x)", "I(2**-x * 3 - wind / 2 / x)"),
        ("I(J >= 2) + I(year > 2001 & owner == 'STATE')", "I(j >= 2) + I((t > 0) & (owner == 'state'))"),
        ("factor(T) + `old forest`", "C(t) + `old forest`"),
    ],
)
def test_designs_span_what_formulaic_builds(terms, in_formulaic):
    matrix, _ = ours(terms)
    expected = model_matrix(in_formulaic or terms, table()).to_numpy(dtype=float)
    rank = np.linalg.matrix_rank
    assert matrix.shape[1] == rank(matrix) == rank(expected) == rank(np.hstack([matrix, expected]), tol=1e-8)


@pytest.mark.parametrize("terms", ["owner + x", "scale(wind)", "poly(x, 3)", "burn * x"])
def test_columns_equal_those_of_formulaic(terms):
    np.testing.assert_allclose(ours(terms)[0], model_matrix(terms, table()).to_numpy(dtype=float), atol=1e-9)


def test_coefficients_are_named_for_their_levels():
    assert ours("owner + year + x:burn")[1] == [
        "Intercept", "owner[private]", "owner[state]", "year[2002]", "year[2003]", "x:burn[no]", "x:burn[yes]",
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ('p ~ __import__("os")', "'__import__' is not an allowed function"),
        ("p ~ I(x.__class__)", "'x.__class__' is not a term"),
        ("p ~ I([1 for x in x])", "'[' at character 3"),
        ("p ~ {open('f', 'w')}", "'{' at character 1"),
        ("p ~ `__import__('os')`", "is not a term"),
        ("p ~ I(x * 9**9**9**9)", "no finite value"),
        ("p ~ yaer", "In the formula 'p ~ yaer': 'yaer' is not a term of this data set. Did you mean 'year'?"),
        ("p ~ t", "write 'year'"),
        ("p ~ .", "Write 1 for a constant"),
        ("p ~", "ends where a term should follow"),
        ("p ~ 0", "no terms"),
        ("p ~ x^2", "inside I()"),
        ("p ~ log(x", "closing bracket"),
        ("p ~ log(zero)", "log(zero) has no finite value for site S1"),
        ("p ~ log(owner)", "cannot be used as numbers"),
        ("p ~ I(owner == 'tribal')", "'tribal' is not a value of owner"),
        ("p ~ poly(x, 99)", "degree from 1 to 5"),
        ("p ~ poly(T, 3)", "more than 3 different values"),
        ("p ~ factor(wind):year", "more than 300 coefficients"),
        ("p ~ " + "(" * 40 + "x" + ")" * 40, "nested"),
        ("p ~ I(" + "-" * 400 + "x)", "nested"),
        ("p ~ " + "x + " * 200 + "x", "longer than 500"),
        ("p ~ " + "*".join("abcdefghijklmnopqrstuvwxyz"), "more than 100 terms"),
        ("psi ~ wind", "only detection can depend on it"),
        ("gamma ~ visit", "only detection can depend on it"),
        ("gama ~ 1", "Did you mean 'gamma'?"),
        ("year", "is not a formula"),
        ("p = year", "followed by another parameter"),
        ("p = p", "formula of its own"),
    ],
)
def test_a_bad_formula_is_refused_with_its_cause(formula, cause):
    with pytest.raises(ModelError, match=re.escape(cause)):
        specify("occupancy", DATA, [formula]).design()


PIECES = [
    "x",
    "owner",
    "year",
    "TT",
    "J",
    "0",
    "1",
    "2",
    "+",
    "-",
    "*",
    ":",
    "(",
    ")",
    ")",
    "I(",
    "log(",
    "poly(",
    "scale(",
    "factor(",
    ",",
    "^",
    "==",
    ">=",
    "'state'",
    "/",
    "&",
    "`",
    ".",
]


@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=9))
def test_any_formula_gives_a_design_or_a_message(pieces):
    try:
        matrix, _ = ours(" ".join(pieces))
    except ModelError as error:
        assert str(error).startswith("In the formula 'p ~")
    else:
        assert np.isfinite(matrix).all()


def test_a_covariate_cannot_hide_behind_a_built_in_term():
    data = from_codes(DATA.codes, T=np.arange(24.0))
    with pytest.raises(ModelError, match="Rename the covariate"):
        specify("occupancy", data, ["p ~ T"])


@pytest.mark.parametrize(
    ("given", "cause"),
    [({"mising": "drop"}, "Did you mean 'missing'"), ({"missing": "zero"}, "error or drop"), ({"starts": 0}, "from 1")],
)
def test_a_bad_setting_is_refused(given, cause):
    with pytest.raises(ModelError, match=cause):
        specify("occupancy", DATA, [], given)

"""A new family is one new module of the package, and needs no other change to the engine."""

import sys

import numpy as np
import pytest

from analysis.engine import CaptureHistories, families, fit

BUILT_IN = ["occupancy", "multistate", "two-species", "cjs", "pradel", "popan", "nest"]


@pytest.fixture
def add_module(tmp_path, monkeypatch):
    def add(source):
        (tmp_path / "toy.py").write_text(f"from .base import Family\nfrom .cjs import CormackJollySeber\n{source}")
        monkeypatch.setattr(families, "__path__", [*families.__path__, str(tmp_path)])

    yield add
    sys.modules.pop("analysis.engine.families.toy", None)
    vars(families).pop("toy", None)


def test_the_built_in_families_keep_their_order():
    assert [name for name in families.FAMILIES if name in BUILT_IN] == BUILT_IN


def test_a_subclass_with_a_new_name_comes_after_its_parent_and_fits_as_it_does(add_module, monkeypatch):
    add_module("class Toy(CormackJollySeber):\n    name = 'a-toy'\n")
    discovered = families.find_families()
    assert list(discovered).index("a-toy") > list(discovered).index("nest")

    monkeypatch.setitem(families.FAMILIES, "a-toy", discovered["a-toy"])
    codes = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 0], [1, 0, 0]])
    birds = CaptureHistories(list("abcd"), [1, 2, 3], codes, freq=np.array([9.0, 5, 7, 12]), lengths=np.ones(2))
    assert fit("a-toy", birds).estimates == fit("cjs", birds).estimates


def test_abstract_and_unnamed_subclasses_are_not_families(add_module):
    add_module("class Unnamed(CormackJollySeber):\n    pass\nclass Abstract(Family):\n    name = 'abstract'\n")
    assert families.find_families() == families.FAMILIES


def test_two_families_cannot_share_a_name(add_module):
    add_module("class Toy(CormackJollySeber):\n    name = 'cjs'\n")
    with pytest.raises(TypeError, match="both have the name 'cjs'"):
        families.find_families()

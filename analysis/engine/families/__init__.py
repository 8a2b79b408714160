"""The model families. Each is a subclass of `Family` in a module of this package; base.py says how to write one."""

import importlib
import inspect
import math
import pkgutil
from types import ModuleType

from .base import Family


def find_families() -> dict[str, type[Family]]:
    """Import every module of this package, and return its families by name, in the order in which to offer them."""
    families: dict[str, type[Family]] = {}
    for module_info in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{module_info.name}")
        for family in _families_defined_in(module):
            if family.name in families:
                other = families[family.name]
                raise TypeError(f"{other.__name__} and {family.__name__} both have the name '{family.name}'.")
            families[family.name] = family
    return {family.name: family for family in sorted(families.values(), key=_position)}


def _families_defined_in(module: ModuleType) -> list[type[Family]]:
    """Return the module's concrete subclasses of `Family` that declare a name, rather than inherit one."""
    families: list[type[Family]] = []
    for _, member in inspect.getmembers(module, inspect.isclass):
        is_defined_here = member.__module__ == module.__name__
        is_named_and_concrete = "name" in vars(member) and not inspect.isabstract(member)
        if is_defined_here and is_named_and_concrete and issubclass(member, Family):
            families.append(member)
    return families


def _position(family: type[Family]) -> tuple[float, str]:
    # `order` is not inherited. The first family for a kind of data is the one that is suggested for it, and a
    # variant should not take that place from its parent.
    return vars(family).get("order", math.inf), family.name


FAMILIES = find_families()

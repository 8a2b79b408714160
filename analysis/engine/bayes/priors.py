"""Priors as they are typed, such as normal(0, 1.5), and as the compiled densities take them.

The sampler moves in unbounded "raw" coordinates. `transforms` maps those to parameters inside the densities, and the
methods here do the same outside them.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Floats, expit

# Numbers, since a compiled density takes a prior as an array of floats.
NORMAL, UNIFORM, HALF_NORMAL = range(3)
KINDS = {"normal": NORMAL, "uniform": UNIFORM, "half-normal": HALF_NORMAL}
USAGE = {"normal": "normal(mean, SD)", "uniform": "uniform(lowest, highest)", "half-normal": "half-normal(scale)"}
_PRIOR_TEXT = re.compile(r"([a-z-]+)\s*\(([^()]*)\)")


class Prior(NamedTuple):
    """For a normal, `a` and `b` are the mean and SD. For a uniform they are its limits; for a half-normal, 0 and SD."""

    kind: int
    a: float
    b: float

    def __str__(self) -> str:
        if self.kind == HALF_NORMAL:
            return f"half-normal({self.b:g})"
        name = "normal" if self.kind == NORMAL else "uniform"
        return f"{name}({self.a:g}, {self.b:g})"

    def cdf(self, values: Floats, link: Callable[[Floats], Floats] = np.asarray) -> Floats:
        """Return the prior probability below each value. A normal prior is on the scale of the `link`."""
        from scipy.special import ndtr

        if self.kind == UNIFORM:
            return ((values - self.a) / (self.b - self.a)).clip(0, 1)
        if self.kind == NORMAL:
            return ndtr((link(values) - self.a) / self.b)
        return 2 * ndtr(values / self.b) - 1

    def raw_start(self, value: float, on_link_scale: float = 0) -> float:
        """Return a raw coordinate at which the parameter is about `value`, but well inside the prior's range.

        A normal prior is sampled on the link scale, so for one the caller also gives the value on that scale.
        """
        if self.kind == NORMAL:
            return on_link_scale
        if self.kind == UNIFORM:
            share = np.clip((value - self.a) / (self.b - self.a), 1e-4, 0.95)
            return float(np.log(share / (1 - share)))
        # The inverse of softplus.
        return float(np.log(np.expm1(min(value / self.b, 2))))

    def sd_from_raw(self, raw: Floats) -> Floats:
        """Return the SDs that these raw coordinates stand for, under a uniform or half-normal prior."""
        if self.kind == UNIFORM:
            return self.a + (self.b - self.a) * expit(raw)
        return self.b * np.logaddexp(0, raw)


def prior_reader(kinds: tuple[str, ...], highest: float) -> Callable[[str], Prior]:
    """Return a setting's reader for priors of these kinds. A uniform one must lie within 0 and `highest`."""

    def read(text: str) -> Prior:
        prior = _parse(text, kinds)
        if prior is None:
            raise ValueError(f"write {' or '.join(USAGE[kind] for kind in kinds)}")
        if prior.kind == UNIFORM:
            if not 0 <= prior.a < prior.b <= highest:
                raise ValueError(f"its limits must rise, within 0 to {highest:,g}")
        elif not (abs(prior.a) <= 1e6 and 1e-4 <= prior.b <= 1e6):
            raise ValueError("its spread must be above 0, and its numbers at most a million")
        return prior

    return read


def _parse(text: str, kinds: tuple[str, ...]) -> Prior | None:
    """Return None unless the text is one of these kinds, with the right count of numbers."""
    match = _PRIOR_TEXT.fullmatch(text.lower())
    if not match or match[1] not in kinds:
        return None
    kind = KINDS[match[1]]
    try:
        numbers = [float(part) for part in match[2].split(",")]
    except ValueError:
        return None
    if kind == HALF_NORMAL:
        numbers.insert(0, 0.0)
    if len(numbers) != 2:
        return None
    return Prior(kind, numbers[0], numbers[1])


read_sd_prior = prior_reader(("half-normal", "uniform"), highest=100)

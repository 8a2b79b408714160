"""Survival, with the expected years of life that follow from it: -1 / ln(phi)."""

import numpy as np

from analysis.engine.arrays import expit
from analysis.engine.families.base import Derived
from analysis.engine.families.cjs import CormackJollySeber


class Lifespan(CormackJollySeber):
    name = "lifespan"
    title = "Life expectancy"

    def derive(self, design, z, estimability):
        listing = design.listings["phi"]
        derived = []
        for labels, phi in zip(listing.labels, expit(listing.eta(z)), strict=True):
            derived.append(Derived("lifespan", labels, -1 / np.log(phi), "log"))
            derived.append(Derived("half_life", labels, -np.log(2) / np.log(phi), "log"))
        return derived

"""The Cormack-Jolly-Seber model of apparent survival and recapture, conditional on first capture."""

import numpy as np

from analysis.engine.design.cells import Cells, Variable, encode, with_covariates, year_terms
from analysis.engine.design.model_design import Design
from analysis.engine.hmm.tables import Chains

from ..arrays import Bools, Floats, Ints, expit
from ..data import MISSING, CaptureHistories
from ..errors import ModelError
from .abundance import abundance
from .ages import current_age
from .base import Derived, Known, Request
from .capture_recapture import Birds, Caught
from .groups import by_quantity


class CormackJollySeber(Birds):
    name = "cjs"
    title = "Survival (Cormack-Jolly-Seber)"
    order = 40
    data_words = "capture histories or an m-array"
    parameters = {"phi": "apparent survival", "p": "recapture"}

    def __init__(self, data: CaptureHistories, request: Request) -> None:
        super().__init__(data, request)
        codes = self.data.codes
        released = (codes[:, :-1] == 1) & self.between(self.first, self.observed.last)
        self.sample_size = float(self.observed.weights @ released.sum(axis=1))
        self._horizon = self._could_have_lasted()
        used = self.between(self.first, self._horizon)
        self.cells = {
            "phi": self._cells("phi", slice(0, -1), used),
            "p": self._cells("p", slice(1, None), used & (codes[:, 1:] != MISSING)),
        }

    def _could_have_lasted(self) -> Ints:
        """A bird lost at a recapture has rates for later years, as far as its covariates go, for simulations."""
        last = self.observed.last
        is_blank = np.zeros(self.data.codes.shape, dtype=bool)
        for name, covariate in self.data.covariates.items():
            if covariate.scope != "unit" and name.casefold() in self.request.terms:
                blank = np.isnan(encode(covariate)[0])
                is_blank |= np.append(False, blank) if covariate.scope == "interval" else blank
        occasions = np.arange(len(self.data.years))
        is_blank[:, 1:] |= is_blank[:, :-1] & (occasions[1:] == last[:, None] + 1)
        is_blank &= occasions > last[:, None]
        reach = np.where(is_blank.any(axis=1), is_blank.argmax(axis=1) - 1, self.end)
        return np.where(last > self.first, np.minimum(reach, self.end), last)

    def _cells(self, parameter: str, span: slice, used: Bools) -> Cells:
        data = self.data
        covariates, built_in, refused = dict(data.covariates), year_terms(data.years[span]), {}
        since = np.maximum(np.arange(len(data.years) - 1) - self.first[:, None], 0)
        if data.from_marray:
            refused["since_marking"] = "an m-array does not say when each bird was first marked."
        else:
            about = "occasions since the bird was first marked"
            built_in["since_marking"] = Variable(since[:, :, None].astype(float), about, listed_by=("since_marking",))
        age = next((name for name, c in covariates.items() if name.casefold() == "age" and c.scope == "unit"), None)
        if age:
            at_marking = covariates.pop(age)
            covariates.setdefault("age_at_release" if data.from_marray else "age_at_marking", at_marking)
            clock = np.concatenate([[0], np.cumsum(data.lengths)])
            try:
                elapsed = np.maximum(clock[:-1] - clock[self.first, None], 0)
                built_in["age"] = current_age(at_marking, elapsed, self.request.settings["ages"])
            except ModelError as error:
                refused["age"] = str(error)
        elif "age" not in covariates:
            refused["age"] = "the data have no column age, with each bird's age class at first capture."
        variables, clashes = with_covariates(built_in, covariates, years=span, intervals=True)
        unit_word = "release" if data.from_marray else "bird"
        return Cells(
            parameter, used[:, :, None], self.observed.weights, unit_word, data.units, data.years[span], None,
            variables, refused | clashes,
        )  # fmt: skip

    def first_guess(self) -> dict[str, float]:
        return self.naive_rates()

    def likelihood(self, design: Design, outcome: Caught | None = None) -> Chains:
        return self.after_marking(design, outcome or self.observed)

    def simulate(self, design: Design, eta: Floats, rng: np.random.Generator) -> Caught:
        rows, losses = self.individuals(), self.loss_rates(at_marking=False)
        return self.walk(design, design.complete(eta), rows, self.first[rows], self._horizon[rows], losses, rng)

    def scrambled(self, design: Design, rng: np.random.Generator) -> Chains:
        rows, last, none = self.observed.rows, self.observed.last, np.zeros(len(self.data.years))
        return self.likelihood(design, self.walk(design, self.lively(design), rows, self.first, last, none, rng))

    def misfit(self, design: Design, eta: Floats, outcome: Caught | None = None) -> float:
        caught, likelihood = outcome or self.observed, self.likelihood(design, outcome)
        return 2 * (self.saturated(design, caught, self.first[caught.rows]) - likelihood(eta, likelihood.weights)[0])

    def derive(self, design: Design, z: Floats, known: Known) -> list[Derived]:
        derived = self._over_the_years(design, z, known)
        if known.with_counts:
            derived += abundance(self, design, z, known)
        return by_quantity(derived)

    def _over_the_years(self, design: Design, z: Floats, known: Known) -> list[Derived]:
        """For each group whose survival is listed by year: its mean, and its change, over the estimable years."""
        listing = design.listings["phi"]
        derived, survival = [], expit(listing.eta(z))
        for group, listed in listing.series(self.cells["phi"], "year").items():
            rows = [row for row in listed if "year" in listing.labels[row] and known.estimable["phi"][row]]
            if len(rows) > 1:
                rows.sort(key=lambda row: listing.labels[row]["year"])
                phi = survival[rows]
                span = {"from_year": listing.labels[rows[0]]["year"], "year": listing.labels[rows[-1]]["year"]}
                derived.append(Derived("mean_phi", dict(group), phi.mean(axis=0), "logit"))
                derived.append(Derived("phi_change", dict(group) | span, phi[-1] - phi[0], "identity"))
        return derived

"""The Cormack-Jolly-Seber model of apparent survival and recapture, conditional on first capture.

A bird first caught on occasion f and last caught on l, with y[t] = 1 where it was caught, has the likelihood

    L = chi[l] * product over t = f .. l - 1 of  phi[t] * p[t+1] ** y[t+1] * (1 - p[t+1]) ** (1 - y[t+1])

where chi[t] is the probability of never being seen after t, and is 1 on the last occasion:

    chi[t] = 1 - phi[t] + phi[t] (1 - p[t+1]) chi[t+1]

capture_recapture.py computes this as a hidden Markov model. Its use for spotted owls is set out by Franklin et al.
in Forsman et al. (eds.) 1996, Studies in Avian Biology 17.
"""

import numpy as np

from analysis.engine.arrays import Bools, Floats, Ints, expit
from analysis.engine.data import MISSING, CaptureHistories, Covariate
from analysis.engine.design.cells import Cells, Variable, encode, with_covariates, year_terms
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError
from analysis.engine.hmm.tables import HiddenMarkovLikelihood

from .abundance import abundance
from .ages import age_column, current_age, years_since
from .base import Derived, Estimability, ModelRequest
from .capture_recapture import CaptureOutcome, CaptureRecaptureFamily
from .groups import by_quantity


class CormackJollySeber(CaptureRecaptureFamily):
    name = "cjs"
    title = "Survival (Cormack-Jolly-Seber)"
    order = 40
    data_words = "capture histories or an m-array"
    parameters = {"phi": "apparent survival", "p": "recapture"}

    def __init__(self, data: CaptureHistories, request: ModelRequest) -> None:
        super().__init__(data, request)
        codes = self.data.codes
        released = (codes[:, :-1] == 1) & self.intervals_between(self.first, self.observed.last)
        self.sample_size = float(self.observed.weights @ released.sum(axis=1))

        self._horizon = self._last_occasion_with_rates()
        used = self.intervals_between(self.first, self._horizon)
        # An interval's phi is labelled by the year that starts it, and its p by the year that ends it.
        self.cells = {
            "phi": self._cells("phi", slice(0, -1), used),
            "p": self._cells("p", slice(1, None), used & (codes[:, 1:] != MISSING)),
        }

    def _last_occasion_with_rates(self) -> Ints:
        """Return the last occasion to which each bird could be followed in a simulation.

        A bird that was lost at a recapture may live on in a simulation. So it is given rates for the later years too,
        as far as its covariates go.
        """
        last = self.observed.last[:, None]
        occasions = np.arange(len(self.data.years))
        is_blank = self._has_blank_covariate()
        # The interval that follows the loss needs the covariates of the occasion of the loss.
        is_blank[:, 1:] |= is_blank[:, :-1] & (occasions[1:] == last + 1)
        is_blank &= occasions > last
        before_first_blank = np.where(is_blank.any(axis=1), is_blank.argmax(axis=1) - 1, self.end)
        outlasted_marking = self.observed.last > self.first
        return np.where(outlasted_marking, np.minimum(before_first_blank, self.end), self.observed.last)

    def _has_blank_covariate(self) -> Bools:
        """Mark the (birds, occasions) where a time-varying covariate of the model is blank."""
        has_blank = np.zeros(self.data.codes.shape, dtype=bool)
        for name, covariate in self.data.covariates.items():
            if covariate.scope == "unit" or name.casefold() not in self.request.terms:
                continue
            values, _ = encode(covariate)
            is_blank = np.isnan(values)
            if covariate.scope == "interval":
                is_blank = np.append(False, is_blank)
            has_blank |= is_blank
        return has_blank

    def _cells(self, parameter: str, span: slice, used: Bools) -> Cells:
        """Return the cells of a parameter whose intervals are labelled by the years in `span`."""
        data = self.data
        covariates = dict(data.covariates)
        built_in = year_terms(data.years[span])
        refused = {}

        if data.from_marray:
            refused["since_marking"] = "an m-array does not say when each bird was first marked."
        else:
            built_in["since_marking"] = self._since_marking()

        # In a formula, `age` is the current age, so the data's column of that name is offered under another.
        age_name = age_column(covariates)
        if age_name:
            at_marking = covariates.pop(age_name)
            covariates.setdefault("age_at_release" if data.from_marray else "age_at_marking", at_marking)
            try:
                built_in["age"] = self._age(at_marking)
            except ModelError as error:
                refused["age"] = str(error)
        elif "age" not in covariates:
            refused["age"] = "the data have no column age, with each bird's age class at first capture."

        variables, clashes = with_covariates(built_in, covariates, years=span, intervals=True)
        return Cells(
            parameter=parameter,
            used=used[:, :, None],
            weights=self.observed.weights,
            unit_word="release" if data.from_marray else "bird",
            units=data.units,
            years=data.years[span],
            visits=None,
            variables=variables,
            refused=refused | clashes,
        )

    def _since_marking(self) -> Variable:
        intervals = np.arange(len(self.data.years) - 1)
        elapsed = np.maximum(intervals - self.first[:, None], 0).astype(float)
        return Variable(elapsed[:, :, None], "occasions since the bird was first marked", listed_by=("since_marking",))

    def _age(self, at_marking: Covariate) -> Variable:
        """Return each bird's age at the start of each interval."""
        elapsed = years_since(self.first, self.data.lengths)[:, :-1]
        return current_age(at_marking, elapsed, self.request.settings["ages"])

    def first_guess(self) -> dict[str, float]:
        return self.naive_rates()

    def likelihood(self, design: Design, outcome: CaptureOutcome | None = None) -> HiddenMarkovLikelihood:
        return self.likelihood_after_marking(design, outcome or self.observed)

    def simulate(self, design: Design, eta: Floats, rng: np.random.Generator) -> CaptureOutcome:
        rows = self.row_of_each_bird()
        losses = self.loss_rates(at_marking=False)
        logits = design.complete(eta)
        return self.simulate_after_marking(design, logits, rows, self.first[rows], self._horizon[rows], losses, rng)

    def scrambled(self, design: Design, rng: np.random.Generator) -> HiddenMarkovLikelihood:
        logits = self.long_lived_logits(design)
        no_losses = np.zeros(len(self.data.years))
        observed = self.observed
        outcome = self.simulate_after_marking(design, logits, observed.rows, self.first, observed.last, no_losses, rng)
        return self.likelihood(design, outcome)

    def misfit(self, design: Design, eta: Floats, outcome: CaptureOutcome | None = None) -> float:
        """Return the deviance."""
        outcome = outcome or self.observed
        likelihood = self.likelihood(design, outcome)
        log_likelihood, _ = likelihood(eta, likelihood.weights)
        saturated = self.saturated_log_likelihood(design, outcome, since=self.first[outcome.rows])
        return 2 * (saturated - log_likelihood)

    def derive(self, design: Design, z: Floats, estimability: Estimability) -> list[Derived]:
        derived = self._survival_over_the_years(design, z, estimability)
        if estimability.with_counts:
            derived += abundance(self, design, z, estimability)
        return by_quantity(derived)

    def _survival_over_the_years(self, design: Design, z: Floats, estimability: Estimability) -> list[Derived]:
        """For each group whose survival is listed by year, derive its mean and its change over the estimable years."""
        listing = design.listings["phi"]
        survival = expit(listing.eta(z))
        derived = []
        for group, listed in listing.series(self.cells["phi"], "year").items():
            rows = [row for row in listed if "year" in listing.labels[row] and estimability.estimable["phi"][row]]
            if len(rows) < 2:
                continue
            rows.sort(key=lambda row: listing.labels[row]["year"])
            phi = survival[rows]
            span = {"from_year": listing.labels[rows[0]]["year"], "year": listing.labels[rows[-1]]["year"]}
            derived.append(Derived("mean_phi", dict(group), phi.mean(axis=0), "logit"))
            derived.append(Derived("phi_change", dict(group) | span, phi[-1] - phi[0], "identity"))
        return derived

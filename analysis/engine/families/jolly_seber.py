"""What Jolly-Seber models share. They also explain when each bird was first caught, from how birds arrive.

    L = L(birds never caught) * L(first captures | caught) * L(later captures | first capture)

The last factor is in capture_recapture.py, and the middle one in first_captures.py. Only a family that estimates
abundance has the first.
"""

from abc import abstractmethod

import numpy as np

from analysis.engine.arrays import Bools, Floats, Ints, distinct, draw
from analysis.engine.data import MISSING, CaptureHistories
from analysis.engine.design.cells import Cells, with_covariates, year_terms
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError

from .ages import marked_as_juvenile
from .base import ModelRequest
from .capture_recapture import CaptureOutcome, CaptureRecaptureFamily
from .first_captures import BirdClasses, FirstCaptures, Inflow


class JollySeberFamily(CaptureRecaptureFamily):
    """A subclass names its `rate`, adds that parameter's cells with `cells_of`, and writes `inflow`."""

    data_words = "capture histories"
    rate: str
    """The parameter that brings birds in."""

    def __init__(self, data: CaptureHistories, request: ModelRequest) -> None:
        if data.from_marray:
            raise ModelError(
                f"An m-array does not say when each bird was first caught, which the {self.name} model needs. "
                "Give capture histories."
            )
        super().__init__(data, request)
        if marked_as_juvenile(self.data.covariates, len(self.data.units), request.settings["ages"]).any():
            self.warnings.append(
                "Birds marked as juveniles are counted as recruits to the population, with the survival of adults. "
                "To count them from their next capture, set birds=territorial."
            )
        captures = (self.data.codes == 1).sum(axis=1)
        self.sample_size = float(self.observed.weights @ captures)
        self.cells = {"phi": self.cells_of("phi"), "p": self.cells_of("p", of_intervals=False)}

    @abstractmethod
    def inflow(self, classes: BirdClasses, logit_phi: Floats, survival: Floats, rate: Floats) -> Inflow:
        """Return the birds that arrive by each occasion.

        `survival` is over the whole of each interval, and `rate` is on its link scale. All are (classes, intervals).
        """

    def never_caught_likelihood(self, first_captures: Floats, ever_caught: Floats) -> tuple[float, Floats]:
        """Return any log-likelihood from the birds never caught, and its gradient in `ever_caught`.

        `first_captures` are counts (classes, occasions), and `ever_caught` is each class's probability of capture.
        """
        return 0.0, np.zeros_like(ever_caught)

    def cells_of(self, parameter: str, of_intervals: bool = True, link: str = "logit") -> Cells:
        """Return the cells of a parameter that applies on every interval, or else on every sampled occasion."""
        data = self.data
        used: Bools
        if of_intervals:
            span = slice(0, -1)
            used = self.intervals_between(self.begin, self.end)
        else:
            span = slice(None)
            used = data.codes != MISSING

        reason = "it is not known for a bird before its first capture."
        refused = dict.fromkeys(["since_marking", "age_at_marking", "age"], reason)
        for name, covariate in data.covariates.items():
            if covariate.scope == "unit_year" or name.casefold() == "age":
                refused[name] = reason
        covariates = {name: covariate for name, covariate in data.covariates.items() if name not in refused}
        built_in = year_terms(data.years[span])
        variables, clashes = with_covariates(built_in, covariates, years=span, intervals=of_intervals)
        return Cells(
            parameter=parameter,
            used=used[:, :, None],
            weights=self.observed.weights,
            unit_word="bird",
            units=data.units,
            years=data.years[span],
            visits=None,
            variables=variables,
            refused=refused | clashes,
            link=link,
        )

    def bird_classes(self, design: Design, *kept_apart: Ints) -> BirdClasses:
        """Pool the birds that have the same rates, and the same value in each array of `kept_apart`."""
        phi = design.rows["phi"][:, :, 0]
        p = design.rows["p"][:, :, 0]
        rate = design.rows[self.rate][:, :, 0]
        examples, of_bird = distinct([*kept_apart, self.begin, *phi.T, *p.T, *rate.T], len(phi))
        is_start = np.arange(p.shape[1]) == self.begin[examples, None]
        return BirdClasses(of_bird, examples, phi[examples], p[examples], rate[examples], is_start)

    def first_captures(self, classes: BirdClasses, logits: Floats) -> FirstCaptures:
        return FirstCaptures(classes, logits, self.data.lengths, self.inflow)

    def likelihood(
        self, design: Design, outcome: CaptureOutcome | None = None, conditional: bool = False
    ) -> "JollySeberLikelihood":
        """Return the likelihood. If `conditional`, it is given capture, and so leaves out the birds never caught."""
        return JollySeberLikelihood(self, design, outcome or self.observed, conditional)

    def _draw_first_captures(self, design: Design, logits: Floats, rows: Ints, rng: np.random.Generator) -> Ints:
        classes = self.bird_classes(design)
        shares = self.first_captures(classes, logits).shares
        return draw(shares[classes.of_bird[rows]], rng)

    def simulate(self, design: Design, eta: Floats, rng: np.random.Generator) -> CaptureOutcome:
        """Simulate as many birds of each class as were caught, each given that it was caught."""
        rows = self.row_of_each_bird()
        logits = design.complete(eta)
        first = self._draw_first_captures(design, logits, rows, rng)
        is_lost_at_marking = rng.random(len(rows)) < self.loss_rates(at_marking=True)[first]
        last = np.where(is_lost_at_marking, first, self.end[rows])
        return self.simulate_after_marking(design, logits, rows, first, last, self.loss_rates(at_marking=False), rng)

    def scrambled(self, design: Design, rng: np.random.Generator) -> "JollySeberLikelihood":
        occasions = len(self.data.years)
        birds = max(len(self.observed.rows), 10 * occasions)
        rows = np.resize(self.observed.rows, birds)
        guessed_logits = design.complete(design.level(self.first_guess()))
        first = self._draw_first_captures(design, guessed_logits, rows, rng)
        logits = self.long_lived_logits(design)
        no_losses = np.zeros(occasions)
        outcome = self.simulate_after_marking(design, logits, rows, first, self.end[rows], no_losses, rng)
        return self.likelihood(design, outcome, conditional=True)

    def misfit(self, design: Design, eta: Floats, outcome: CaptureOutcome | None = None) -> float:
        """Return the deviance of the whole histories, given that each bird was caught."""
        outcome = outcome or self.observed
        likelihood = self.likelihood(design, outcome, conditional=True)
        log_likelihood, _ = likelihood(eta, likelihood.weights)
        before_the_study = np.full(len(outcome.rows), -1)
        saturated = self.saturated_log_likelihood(design, outcome, since=before_the_study)
        return 2 * (saturated - log_likelihood)


class JollySeberLikelihood:
    """The product of the three factors in the module's docstring.

    Its `weights` are those of the pooled histories after marking, followed by the counts of first captures.
    """

    def __init__(self, family: JollySeberFamily, design: Design, outcome: CaptureOutcome, conditional: bool) -> None:
        self._family = family
        self._design = design
        self._conditional = conditional
        self._classes = family.bird_classes(design)
        self._after_marking = family.likelihood_after_marking(design, outcome)

        # An entry is a position in the flattened table (classes, occasions) of first captures.
        first = (outcome.codes == 1).argmax(axis=1)
        occasions = outcome.codes.shape[1]
        self._entry_of_history = self._classes.of_bird[outcome.rows] * occasions + first
        self._entries, position_of_history = np.unique(self._entry_of_history, return_inverse=True)
        counts = np.bincount(position_of_history, outcome.weights)
        self.weights: Floats = np.concatenate([self._after_marking.weights, counts])

    def __call__(self, eta: Floats, weights: Floats) -> tuple[float, Floats]:
        histories = len(self._after_marking.weights)
        later_total, later_gradient = self._after_marking(eta, weights[:histories])

        counts = np.zeros(self._classes.p.shape)
        counts.flat[self._entries] = weights[histories:]
        first = self._family.first_captures(self._classes, self._design.complete(eta))
        if self._conditional:
            never_total = 0.0
            d_ever_caught = 0 * first.ever_caught
        else:
            never_total, d_ever_caught = self._family.never_caught_likelihood(counts, first.ever_caught)
        first_total, first_gradient = first.log_likelihood(counts, d_ever_caught)
        return later_total + first_total + never_total, later_gradient + first_gradient[: len(eta)]

    def impossible(self, eta: Floats) -> int | None:
        # A fixed lambda below phi leaves no room for recruits, but a lower phi would. So a first capture counts as
        # impossible only if it stays so when every free phi is near 0.
        logits = self._design.complete(eta)
        phi_rows = self._classes.phi
        with_low_phi = logits.copy()
        with_low_phi[phi_rows[(phi_rows >= 0) & (phi_rows < len(eta))]] = -10
        best = np.maximum(self._first_capture_chances(logits), self._first_capture_chances(with_low_phi))
        is_impossible = best < 1e-200
        if is_impossible.any() and len(self._design.fixed):
            return int(is_impossible.argmax())
        return self._after_marking.impossible(eta)

    def _first_capture_chances(self, logits: Floats) -> Floats:
        """Return the probability of each history's first capture, given capture."""
        return self._family.first_captures(self._classes, logits).shares.ravel()[self._entry_of_history]

"""The analysis `power`: the chance that a survey design notices a decline in occupancy.

    power = the share of simulated studies in which a one-sided test finds the decline

`simulation` has the model of the decline and its test. Gerrodette's (1987) formula, in `gerrodette`, is given beside
it for comparison. Every combination of the listed territories, visits, years and declines is tried.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import product

import numpy as np

from analysis.engine.analyses.base import Input, Method, UpstreamRun
from analysis.engine.analyses.intervals import proportion_estimate
from analysis.engine.analyses.rates import restore_run
from analysis.engine.arrays import expit
from analysis.engine.data import DetectionHistories
from analysis.engine.errors import ModelError
from analysis.engine.fitting.pipeline import fit_model
from analysis.engine.jobs import Item, Rounds
from analysis.engine.results import CONFOUNDED, Estimate
from analysis.engine.results.analyses import PowerResult
from analysis.engine.settings import Setting, number, several, whole_number

from .gerrodette import occupancy_cv, trend_power
from .simulation import Baseline, DeclineTest, Outcome, SurveyDesign, rising_extinction, simulate_study

MAX_STUDIES = 100_000
MAX_VISITS = 2 * 10**9
STUDIES_PER_ITEM = 25
MIN_TERRITORIES = 5
MAX_TERRITORIES = 5000
DEFAULT_TERRITORIES = 75
DEFAULT_MULTIPLES = (0.5, 1, 1.5, 2)
"""Unless the territories are listed, these multiples of the fit's own number are tried."""
BASELINE_SETTINGS = ("psi", "epsilon", "p")


class Power(Method):
    name = "power"
    result_type = PowerResult
    title = "Survey design (power)"
    about = "Would these surveys notice a decline in occupancy, and what is the least effort that would?"
    takes = "one dynamic occupancy fit or its detection histories; or the settings psi, epsilon and p"
    sources = ("occupancy",)
    history_type = DetectionHistories
    batch_size = 4
    settings = {
        "decline": Setting(
            "the share of occupancy lost from the first year to the last", several(number(0, 0.95)), [0.3]
        ),
        "territories": Setting("how many are surveyed", several(whole_number(MIN_TERRITORIES, MAX_TERRITORIES))),
        "visits": Setting("to each, each year", several(whole_number(2, 50)), [2, 4, 6]),
        "years": Setting("of surveys", several(whole_number(3, 100)), [10]),
        "power": Setting("the power that is wanted", number(0.5, 0.999), 0.8),
        "alpha": Setting("the accepted chance of a false alarm", number(0.001, 0.3), 0.05),
        "replicates": Setting("simulated studies for each design", whole_number(20, 20_000), 300),
        "psi": Setting("occupancy at the start, in place of the fit's", number(0.01, 0.99)),
        "epsilon": Setting("extinction at the start, in place of the fit's", number(0.001, 0.99)),
        "p": Setting("detection on one visit, in place of the fit's", number(0.01, 0.99)),
        "cv": Setting("of one year's estimate, for Gerrodette's formula", number(0.0001, 5)),
    }

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        rates = {name: self.options[name] for name in BASELINE_SETTINGS if self.options[name]}
        has_a_start = bool(inputs) or len(rates) == len(BASELINE_SETTINGS)
        if len(inputs) > 1 or self.tables or not has_a_start:
            raise self.wrong_inputs_error()

        site_count = DEFAULT_TERRITORIES
        if inputs:
            run = self.runs[0] if self.runs else _fit_constant_model(self.histories[0])
            fitted_rates, site_count = _mean_rates_and_sites(run)
            rates = fitted_rates | rates
        self._baseline = _at_equilibrium(rates)
        self._replicates = self.options["replicates"]
        self._surveys = self._list_surveys(site_count)
        declines = dict.fromkeys((survey.years, survey.decline) for survey in self._surveys)
        self._extinctions = {key: rising_extinction(self._baseline, *key) for key in declines}

    def _list_surveys(self, site_count: int) -> list[SurveyDesign]:
        territories = self.options["territories"]
        if not territories:
            counts = [round(site_count * multiple) for multiple in DEFAULT_MULTIPLES]
            territories = np.unique(np.clip(counts, MIN_TERRITORIES, MAX_TERRITORIES)).tolist()
        combinations = product(territories, self.options["visits"], self.options["years"], self.options["decline"])
        surveys = [SurveyDesign(*combination) for combination in combinations]

        study_count = len(surveys) * self._replicates
        visit_count = sum(survey.effort for survey in surveys) * self._replicates
        if study_count > MAX_STUDIES or visit_count > MAX_VISITS:
            raise ModelError(
                f"{len(surveys):,} designs with {self._replicates:,} replicates each is past the limit of "
                f"{MAX_STUDIES:,} studies or {MAX_VISITS:,} visits. Give fewer."
            )
        return surveys

    def next_round(self, done: Rounds) -> list[Item]:
        """There is one round. An item is a batch of replicates from `start` on, of the survey numbered `plan`."""
        if done:
            return []
        starts = range(0, self._replicates, STUDIES_PER_ITEM)
        return [{"plan": index, "start": start} for index, start in product(range(len(self._surveys)), starts)]

    def _replicates_of(self, item: Item) -> range:
        return range(item["start"], min(item["start"] + STUDIES_PER_ITEM, self._replicates))

    def do(self, item: Item, tick: Callable[[], None]) -> Item:
        survey = self._surveys[item["plan"]]
        extinctions = self._extinctions[survey.years, survey.decline]
        test = DeclineTest(survey, self._baseline, self.options["alpha"])
        outcomes = Counter[Outcome]()
        for replicate in self._replicates_of(item):
            rng = np.random.default_rng([self.seed, survey.territories, survey.visits, survey.years, replicate])
            detections = simulate_study(survey, self._baseline, extinctions, rng)
            outcomes[test.run(detections, tick)] += 1
        return item | {"found": outcomes[Outcome.FOUND], "failed": outcomes[Outcome.NO_USABLE_FIT]}

    def failed(self, item: Item, why: str) -> Item:
        return item | {"found": 0, "failed": len(self._replicates_of(item))}

    def progress(self, round_number: int, share: float) -> tuple[float, str]:
        return share, f"Simulating {len(self._surveys) * self._replicates:,} studies"

    def compute(self, done: Rounds) -> PowerResult:
        powers = {}
        for index, survey in enumerate(self._surveys):
            detected = sum(item["found"] for item in done[0] if item["plan"] == index)
            powers[survey] = proportion_estimate(detected, self._replicates).of_quantity("power", survey._asdict())
        if failed := sum(item["failed"] for item in done[0]):
            self.warnings.append(f"{failed:,} simulated studies gave no usable fit, and count as missing the decline.")

        by_formula = [self._gerrodette_power(survey) for survey in self._surveys]
        baseline = self._baseline._asdict()
        return PowerResult(
            model=self.name,
            n=self._replicates,
            wanted=self.options["power"],
            alpha=self.options["alpha"],
            estimates=[Estimate.from_numbers(value).of_parameter(name) for name, value in baseline.items()],
            derived=[*self._least_efforts(powers), *powers.values(), *by_formula],
        )

    def _gerrodette_power(self, survey: SurveyDesign) -> Estimate:
        cv = self.options["cv"] or occupancy_cv(self._baseline.psi, self._baseline.p, survey.territories, survey.visits)
        yearly_loss = survey.decline / (survey.years - 1)
        power = trend_power(yearly_loss, cv, survey.years, self.options["alpha"])
        return Estimate.from_numbers(power).of_quantity("gerrodette_power", survey._asdict())

    def _least_efforts(self, powers: Mapping[SurveyDesign, Estimate]) -> list[Estimate]:
        """For each decline above 0, pick the survey with the fewest visits in all among those that reach the power."""
        wanted = self.options["power"]
        estimates = []
        for decline in self.options["decline"]:
            adequate = [survey for survey in powers if survey.decline == decline and powers[survey].estimate >= wanted]
            if not decline or not adequate:
                continue
            cheapest = min(adequate, key=lambda survey: (survey.effort, -powers[survey].estimate))
            estimates.append(powers[cheapest].of_quantity("least_effort", cheapest._asdict()))
            lower_limit, _ = powers[cheapest].interval
            if lower_limit < wanted:
                self.warnings.append(
                    f"The least effort for a decline of {decline:.0%} is close to the mark. "
                    "More replicates would settle it."
                )
        return estimates


def _fit_constant_model(data: DetectionHistories) -> UpstreamRun:
    return UpstreamRun(fit_model("occupancy", data), data)


def _mean_rates_and_sites(run: UpstreamRun) -> tuple[dict[str, float], int]:
    """Return whichever of mean occupancy, extinction and detection an occupancy fit gives, and its number of sites."""
    fitted = restore_run(run)
    design = fitted.design
    values = expit(design.complete(design.eta(fitted.z)))
    rates = {}
    for name, rows in design.rows.items():
        if name in ("epsilon", "p"):
            # A row of -1 is a cell that the likelihood does not use.
            rates[name] = float(values[rows[rows >= 0]].mean())
    occupancies = [row.estimate for row in run.result.quantity("occupancy") if row.flag != CONFOUNDED]
    if occupancies:
        rates["psi"] = float(np.mean(occupancies))
    return rates, len(fitted.family.data.units)


def _at_equilibrium(rates: Mapping[str, float]) -> Baseline:
    """Add the colonization that would hold occupancy steady."""
    psi = rates.get("psi")
    epsilon = rates.get("epsilon")
    if epsilon is None or psi is None or not 0.01 <= psi <= 0.99 or epsilon < 0.001:
        raise ModelError(
            "The fit gives no usable occupancy and extinction to start from. Give the settings psi and epsilon."
        )
    gamma = epsilon * psi / (1 - psi)
    if gamma >= 1:
        raise ModelError(
            f"No colonization could hold occupancy at {psi:.2f} with an extinction of {epsilon:.2f}. "
            "Give the settings psi and epsilon."
        )
    return Baseline(psi=psi, epsilon=epsilon, p=rates["p"], gamma=gamma)

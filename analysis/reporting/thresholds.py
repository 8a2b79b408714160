"""Thresholds are judged whenever what is published changes. `threshold_emails` sends the e-mail."""

from collections.abc import Sequence
from math import log
from statistics import NormalDist

from django.conf import settings
from django.utils import timezone

from analysis.engine.bayes.draws import Draws
from analysis.engine.design.links import Z95
from analysis.engine.results import Estimate
from analysis.models import Posterior, Threshold
from analysis.presentation.wording import probability
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from surveys.editing import Invalid
from surveys.editing.write import writing
from surveys.models import StudyArea

from . import published
from .changes import Change
from .published import Published
from .verdict import verdict

NO_RUN = "No published run gives this change between two years for the whole population."
MAX_EACH = 10
"""The most thresholds that one person may have in a study area."""


def add(user: User, area: StudyArea, **values: object) -> None:
    """Add a threshold and judge it at once. It replaces the user's own threshold with the same terms."""
    with writing(user, area, Ability.VIEW):
        terms = {name: values.get(name) for name in ("decline", "chance", "since")}
        area.thresholds.filter(user=user, **terms).delete()
        if area.thresholds.filter(user=user).count() >= MAX_EACH:
            raise Invalid(f"You have the limit of {MAX_EACH} thresholds here. Remove one.")
        _judge(Threshold(study_area=area, user=user, **values), published.load([area.id]))


def check_all(area: StudyArea) -> None:
    thresholds = list(area.thresholds.all())
    if not thresholds:
        return
    sources = published.load([area.id])
    for threshold in thresholds:
        _judge(threshold, sources)


def chance_of(change: Change, decline: float) -> float:
    """Return the probability that the size fell by the share `decline` or more. The verdict must not be withheld."""
    limit = 1 - decline
    stored = Posterior.objects.filter(run=change.source.run).first()
    if stored:
        return _chance_from_draws(Draws.from_bytes(bytes(stored.draws)), change, limit)
    assert change.ratio
    return _chance_from_interval(change.ratio, limit)


def _chance_from_draws(draws: Draws, change: Change, limit: float) -> float:
    years = [labels["year"] for labels in draws.labels["realized_change"]]
    first = draws["realized_change"][:, years.index(change.first)]
    last = draws["realized_change"][:, years.index(change.last)]
    return float((last <= limit * first).mean())


def _chance_from_interval(ratio: Estimate, limit: float) -> float:
    """Take the ratio as lognormal, with the spread of whichever side of its interval the limit is on."""
    lower, upper = ratio.interval
    end = lower if limit < ratio.estimate else upper
    centre = log(max(ratio.estimate, 1e-9))
    spread = abs(log(max(end, 1e-12)) - centre) / Z95
    return NormalDist(centre, max(spread, 1e-9)).cdf(log(limit))


def _judge(threshold: Threshold, sources: Sequence[Published]) -> None:
    """Work out the threshold's chance and its sentence, mark whether it is crossed, and save it."""
    current = verdict(sources, threshold.since)
    changes = [change for change in (current.change, *current.others) if change]
    judged = [change for change in changes if not change.is_withheld]

    chance = None
    sentences = []
    if judged:
        # The worst of the published methods counts, so that a weak run cannot hold a warning back.
        chances = [chance_of(change, threshold.decline / 100) for change in judged]
        chance = max(chances)
        worst = judged[chances.index(chance)]
        sentences.append(
            f"The chance that {worst.trend.subject} fell by {threshold.decline}% or more {worst.span} "
            f"is {probability(chance)}, by the run {worst.source.run}."
        )
        sentences += [worst.source.finding.caveat, *worst.source.check.warnings[:1]]
    sentences += [f"{change.source.run}: {change.sentence}" for change in changes if change.is_withheld]
    threshold.chance_now = chance
    threshold.said = " ".join(sentence for sentence in sentences if sentence) or NO_RUN

    if chance is None or 100 * chance < threshold.chance:
        threshold.crossed_at = None
        threshold.email_due_at = None
    elif not threshold.crossed_at:
        threshold.crossed_at = timezone.now()
        threshold.email_attempts = 0
        threshold.email_due_at = timezone.now() if threshold.by_email and settings.EMAIL_IS_SET_UP else None
    threshold.save()

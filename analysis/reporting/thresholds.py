"""Thresholds are judged whenever what is published changes. `threshold_emails` sends the e-mail."""

from collections.abc import Sequence
from math import log
from statistics import NormalDist

from django.conf import settings
from django.utils import timezone

from analysis.dashboards.sentences import odds
from analysis.engine.bayes.draws import Draws
from analysis.engine.design.links import Z95
from analysis.models import Posterior, Threshold
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from surveys.editing import Invalid
from surveys.editing.write import writing
from surveys.models import StudyArea

from . import published
from .verdict import Change, verdict

NO_RUN = "No published run gives this change between two years for the whole population."
MAX_EACH = 10


def chance_of(change: Change, decline: float) -> float:
    """From a Bayesian run's draws. Otherwise the ratio is taken as lognormal, with each side of its interval."""
    limit, row = 1 - decline, change.row
    if stored := Posterior.objects.filter(run=change.source.run).first():
        draws = Draws.from_bytes(bytes(stored.draws))
        sizes, years = draws["realized_change"], [own["year"] for own in draws.labels["realized_change"]]
        return float((sizes[:, years.index(change.last)] <= limit * sizes[:, years.index(change.first)]).mean())
    centre, end = log(max(row["estimate"], 1e-9)), log(max(row["lower" if limit < row["estimate"] else "upper"], 1e-12))
    return NormalDist(centre, max(abs(end - centre) / Z95, 1e-9)).cdf(log(limit))


def _judge(threshold: Threshold, sources: Sequence[published.Published]) -> None:
    found = verdict(sources, threshold.since)
    # The worst of the published methods counts, so that a weak run cannot hold a warning back.
    changes = [change for change in (found.change, *found.others) if change]
    chances = [(chance_of(each, threshold.decline / 100), each) for each in changes if not each.is_withheld]
    chance, change = max(chances, key=lambda pair: pair[0], default=(None, None))
    said = []
    if chance is not None and change:
        said.append(
            f"The chance that {change.subject} fell by {threshold.decline}% or more {change.span} "
            f"is {odds(chance)}, by the run {change.source.run}."
        )
        said += [change.source.finding.caveat, *change.source.check.warnings[:1]]
    said += [f"{each.source.run}: {each.sentence}" for each in changes if each.is_withheld]
    threshold.chance_now = chance
    threshold.said = " ".join(filter(None, said)) or NO_RUN
    if chance is None or 100 * chance < threshold.chance:
        threshold.crossed_at = threshold.email_due_at = None
    elif not threshold.crossed_at:
        threshold.crossed_at, threshold.email_attempts = timezone.now(), 0
        threshold.email_due_at = timezone.now() if threshold.by_email and settings.EMAIL_IS_SET_UP else None
    threshold.save()


def check_all(area: StudyArea) -> None:
    if every := list(area.thresholds.all()):
        sources = published.load([area.id])
        for threshold in every:
            _judge(threshold, sources)


def add(user: User, area: StudyArea, **values: object) -> None:
    with writing(user, area, Ability.VIEW):
        area.thresholds.filter(
            user=user, **{name: values.get(name) for name in ("decline", "chance", "since")}
        ).delete()
        if area.thresholds.filter(user=user).count() >= MAX_EACH:
            raise Invalid(f"You have the limit of {MAX_EACH} thresholds here. Remove one.")
        _judge(Threshold(study_area=area, user=user, **values), published.load([area.id]))

"""Thresholds are judged whenever what is published changes. A worker sends the e-mail."""

import logging
from collections.abc import Sequence
from datetime import timedelta
from math import log
from smtplib import SMTPException
from statistics import NormalDist

from django.conf import settings
from django.db.models import F
from django.db.models.functions import Now
from django.urls import reverse
from django.utils import timezone

from analysis.dashboards.sentences import odds
from analysis.engine.bayes.draws import Draws
from analysis.engine.design.links import Z95
from analysis.models import Posterior, Threshold
from owlsite.accounts import access, mail
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from surveys.editing import Invalid
from surveys.editing.write import writing
from surveys.models import StudyArea

from . import published
from .verdict import Change, verdict

TASK = "owlsite.notify"
NO_RUN = "No published run gives this change between two years for the whole population."
MAX_EACH, MAX_ATTEMPTS, RETRY = 10, 100, timedelta(minutes=15)
logger = logging.getLogger(__name__)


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


def sweep() -> None:
    from owlsite import celery

    for key, due in Threshold.objects.filter(email_due_at__lte=Now()).values_list("id", "email_due_at"):
        if Threshold.objects.filter(id=key, email_due_at=due).update(email_due_at=Now() + RETRY):
            celery.send(TASK, str(key))


def notify(key: str) -> None:
    """Someone who has since lost their role hears nothing."""
    own = Threshold.objects.filter(id=int(key)).exclude(email_due_at=None)
    if not (threshold := own.first()) or not own.filter(email_attempts=threshold.email_attempts).update(
        email_attempts=F("email_attempts") + 1
    ):
        return
    user, area = threshold.user, threshold.study_area
    if user.email and Ability.VIEW in access.abilities(user, area.id) and threshold.email_attempts < MAX_ATTEMPTS:
        lines = [f"Your threshold for {area} is crossed: {str(threshold).lower()}.", threshold.statement]
        lines += ["The data are simulated."] * area.is_simulated
        lines.append(
            f"Read it with its warnings in Owlsite. {mail.link(reverse('dashboard', args=[area.slug]))}".strip()
        )
        try:
            mail.send(user.email, f"{area}: a threshold is crossed", "\n\n".join(lines))
        except (SMTPException, OSError) as error:
            logger.warning("The e-mail for threshold %s waits for the mail server: %s", key, type(error).__name__)
            return
    own.update(email_due_at=None)

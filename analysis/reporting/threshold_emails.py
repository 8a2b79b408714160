"""The e-mail that tells a person that their threshold is crossed.

Judging a threshold sets its `email_due_at`, and a worker's sweep takes it from there. The e-mail needs no heartbeat:
until it has gone out, it falls due again every quarter of an hour.
"""

import logging
from datetime import timedelta
from smtplib import SMTPException

from django.db.models import Q, QuerySet
from django.db.models.functions import Now
from django.urls import reverse

from analysis.models import Threshold
from owlsite.accounts import access, mail
from owlsite.accounts.access import Ability
from owlsite.jobs import Attempt, BackgroundJob, Changes, Heartbeat, Key

RETRY_AFTER = timedelta(minutes=15)
MAX_ATTEMPTS = 100

logger = logging.getLogger(__name__)


class ThresholdEmailJob(BackgroundJob[Threshold]):
    task = "owlsite.notify"
    model = Threshold
    max_attempts = MAX_ATTEMPTS

    attempts_field = "email_attempts"
    queued = Q(email_due_at__isnull=False, email_attempts__lt=MAX_ATTEMPTS)
    running = Q(email_due_at__isnull=False)

    def on_failure(self, message: str) -> Changes:
        return {"email_due_at": None}

    def abandoned(self) -> QuerySet[Threshold]:
        return self.rows(email_due_at__lte=Now(), email_attempts__gt=0)

    def undelivered(self) -> QuerySet[Threshold]:
        return self.rows(email_due_at__lte=Now())

    def reserve(self, key: Key) -> bool:
        """Put off the next try, so that only one of the workers that sweep sends a message for this one."""
        return bool(self.undelivered().filter(pk=str(key)).update(email_due_at=Now() + RETRY_AFTER))

    def work(self, attempt: Attempt[Threshold], heartbeat: Heartbeat) -> None:
        threshold = attempt.row
        user = threshold.user
        # Someone who has since lost their role hears nothing.
        if user.email and Ability.VIEW in access.abilities(user, threshold.study_area_id):
            try:
                mail.send(user.email, f"{threshold.study_area}: a threshold is crossed", _body(threshold))
            except (SMTPException, OSError) as error:
                cause = type(error).__name__
                logger.warning("The e-mail for threshold %s waits for the mail server: %s", threshold.id, cause)
                return
        # Not through `attempt.held`: an e-mail that has gone out is done, even if a later attempt has begun.
        self.rows(pk=threshold.id).update(email_due_at=None)


JOB = ThresholdEmailJob()


def _body(threshold: Threshold) -> str:
    area = threshold.study_area
    paragraphs = [f"Your threshold for {area} is crossed: {str(threshold).lower()}.", threshold.statement]
    if area.is_simulated:
        paragraphs.append("The data are simulated.")
    dashboard_link = mail.link(reverse("dashboard", args=[area.slug]))
    paragraphs.append(f"Read it with its warnings in Owlsite. {dashboard_link}".strip())
    return "\n\n".join(paragraphs)

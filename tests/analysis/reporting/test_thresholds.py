"""A manager's threshold, and the e-mail when it is crossed."""

from statistics import NormalDist

import numpy as np
import pytest
from django.core import mail

from analysis.models import Threshold
from analysis.reporting import threshold_emails
from owlsite.accounts.models import Membership, User
from tests.support.pages import submit, words
from tests.support.trends import TRICKY, derived, lead, publish


def test_a_threshold_is_told_once_each_time_that_it_is_crossed(study, settings):
    settings.EMAIL_IS_SET_UP, settings.SITE_URL = True, "https://owls.example.org"
    User.objects.filter(id=study.manager.id).update(email="manager@example.org")
    type(study.area).objects.update(name=TRICKY)
    study.area.refresh_from_db()
    submit(manager := study.browser("manager"), study.url("thresholds/"), action="add")
    assert "Cannot be judged" in words(manager.get(study.url("thresholds/")))

    def told(last):
        run = publish(study, [0.8, 0.7, last])
        threshold_emails.JOB.execute(Threshold.objects.get().id)
        return run, len(mail.outbox)

    run, sent = told(0.75)
    row = derived(run, "realized_change", year=2013)
    expected = NormalDist(np.log(row["estimate"]), row["se"] / row["estimate"]).cdf(np.log(0.8))
    assert sent == 0 and Threshold.objects.get().chance_now == pytest.approx(expected, abs=1e-6)
    assert [told(0.3)[1], told(0.2)[1]] == [1, 1] and "Your threshold is crossed" in lead(study)
    message = mail.outbox[0].message()
    assert message["Bcc"] is None and "https://owls.example.org/areas/creek/" in mail.outbox[0].body
    assert [told(0.8)[1], told(0.3)[1]] == [1, 2]
    told(0.8)
    Membership.objects.filter(user=study.manager).delete()
    assert told(0.3)[1] == 2

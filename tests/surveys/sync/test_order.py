"""Resends, and changes that arrive out of order."""

import threading
from uuid import UUID, uuid4

import pytest
from django.db import connection, transaction
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from surveys.editing import KINDS
from surveys.editing.content import content_of
from surveys.models import NestCheck, Revision, Submission, Visit
from surveys.sync import receiving
from tests.support.changes import chained, change, send, visit
from tests.support.pages import words
from tests.support.study import TestStudy


def test_resends_at_the_same_moment_make_one_visit(transactional_db):
    study, states = TestStudy(), []
    sent, together = visit(study), threading.Barrier(3)

    def resend():
        together.wait()
        states.extend(receipt["state"] for receipt in receiving.receive(study.crew, [sent]))
        connection.close()

    threads = [threading.Thread(target=resend) for _ in range(3)]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert (states, Visit.objects.count(), Submission.objects.count()) == (["saved"] * 3, 1, 1)


@pytest.mark.parametrize("reused", ["id", "record"])
def test_the_same_id_with_other_content_is_kept_as_a_conflict(study, reused):
    first = visit(study, notes="First")
    second = visit(study, notes="Second") | {reused: first[reused], "record": first["record"]}
    assert send(study, first, second, first, second) == ["saved", "held", "saved", "held"]
    assert Visit.objects.get().notes == "First"
    assert "Notes First Second" in words(
        study.browser().get(study.url(f"submissions/{Submission.objects.get(state='held').pk}/"))
    )


def test_a_nest_delivered_in_reverse_ends_failed_with_its_steps_in_field_order(study):
    tree = change(study, "nest-trees", territory=study.territory.id, code="N1")
    incubating = change(study, "nest-checks", tree=tree["record"], date="2024-04-20", stage="incubating")
    steps = chained(tree, incubating, change(study, "nest-checks", corrects=incubating, stage="failed"))
    assert [send(study, step) for step in reversed(steps)] == [["waiting"], ["waiting"], ["saved"]]
    assert NestCheck.objects.get().stage == "failed"
    history = Revision.objects.filter(kind__in=["nest-trees", "nest-checks"]).order_by("id")
    assert [step.content.get("stage") for step in history] == [None, "incubating", "failed"]


def test_children_that_name_no_order_are_saved_when_their_parent_comes(study):
    territory = change(study, "territories", code="T2")
    parent = visit(study, territory=territory["record"])
    capture = change(study, "captures", visit=parent["record"], band_number="1387-04215", is_new_bird="on")
    assert send(study, capture, parent) == ["held", "held"]
    assert send(study, territory, parent, capture) == ["saved"] * 3


def _outbox(study):
    territory = change(study, "territories", code="T2")
    walk_in = visit(study, territory=territory["record"], detections__0__id=uuid4(), detections__0__sex="male")
    where = {"territory": territory["record"], "colour": "red", "leg": "left"}
    slip = visit(study, date="2024-06-01", ended_at="2000")
    second = change(study, "visits", corrects=walk_in, detections__0__sex="female")
    return chained(
        territory,
        walk_in,
        change(study, "captures", visit=walk_in["record"], band_number="1387-04215", is_new_bird="on", **where),
        slip,
        second,
        change(study, "resights", date="2024-06-02", **where),
        visit(study, date="2999-01-01"),
        change(study, "visits", corrects=slip, ended_at="2300"),
        change(study, "visits", corrects=second, notes="Last"),
    )


def _everything():
    records = {r.id: (r.version, content_of(kind, r)) for kind in KINDS.values() for r in kind.model.everything.all()}
    return records, dict(Submission.objects.values_list("change_id", "state"))


@pytest.mark.slow
def test_drops_repeats_and_reorderings_always_end_in_the_same_records(study):
    outbox = _outbox(study)

    def outcome(batches):
        with transaction.atomic():
            for batch in batches:
                receiving.receive(study.crew, [outbox[at] for at in batch])
            found = _everything()
            transaction.set_rollback(True)
        return found

    records, states = expected = outcome([range(9)])
    assert [states[UUID(sent["id"])] for sent in outbox] == [
        *["saved"] * 3,
        "replaced",
        "saved",
        "saved",
        "held",
        "saved",
        "saved",
    ]
    version, content = records[UUID(outbox[1]["record"])]
    assert (version, content["notes"], [row["sex"] for row in content["detections"]]) == (3, "Last", ["female"])

    @settings(max_examples=20, suppress_health_check=list(HealthCheck))
    @given(st.lists(st.lists(st.integers(0, 8), max_size=5), max_size=4), st.permutations(range(9)))
    def check(lossy, last):
        """Some batches with gaps and repeats, and then each change once more, as the phone would resend it."""
        assert outcome([*lossy, *([at] for at in last)]) == expected

    check()

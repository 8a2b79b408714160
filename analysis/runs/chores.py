"""The life of a chore: sent after its row commits, claimed once, kept alive by a heartbeat, and tried again if lost."""

import logging
from collections.abc import Callable
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.conf import settings
from django.core.exceptions import PermissionDenied
from django.db import OperationalError, transaction
from django.db.models import F, Q, QuerySet
from django.db.models.functions import Now
from django.http import Http404

from analysis.models import Measurement, Routine, Run
from analysis.models.chores import Chore
from surveys.editing import Invalid
from surveys.formats.errors import FileError

from .heartbeat import FAULT, MAX_ATTEMPTS, Heartbeat, Stopped
from .limits import Allowance, too_large

State = Run.State
Report = Callable[[float], None]
Work = Callable[[Any, QuerySet[Any], Report], None]
"""Takes the chore, its row for as long as this worker holds it, and a way to report. It marks the row as done."""
logger = logging.getLogger(__name__)


def send_on_commit(chore: Chore) -> None:
    transaction.on_commit(lambda: _send(type(chore), chore.id))


def _send(kind: Any, key: UUID) -> None:
    from owlsite import celery

    if celery.send(kind.TASK, str(key)):
        kind.objects.filter(id=key).update(sent_at=Now())


def execute(kind: Any, key: UUID | str, work: Work) -> None:
    waiting = kind.objects.filter(id=key, state=State.QUEUED)
    if not (chore := waiting.first()):
        return
    if not waiting.filter(attempts=chore.attempts).update(
        state=State.RUNNING, attempts=F("attempts") + 1, heartbeat_at=Now()
    ):
        return
    own, progress = kind.objects.filter(id=key, state=State.RUNNING, attempts=chore.attempts + 1), {"progress": 0.0}
    try:
        allowance = Allowance(lambda why: own.update(state=State.FAILED, message=why))
        with Heartbeat(own, lambda: dict(progress), allowance) as heartbeat:

            def report(share: float) -> None:
                heartbeat.check()
                progress["progress"] = share

            work(chore, own, report)
    except Stopped:
        pass
    except (FileError, Invalid) as error:
        own.update(state=State.FAILED, message=str(error))
    except (PermissionDenied, Http404):
        own.update(state=State.FAILED, message="The person who started it may no longer run analyses here.")
    except MemoryError:
        own.update(state=State.FAILED, message=too_large())
    except OperationalError:
        raise
    except Exception:
        logger.exception("%s %s failed", kind.__name__, key)
        own.update(state=State.FAILED, message=FAULT)


def sweep() -> None:
    cutoff = Now() - timedelta(seconds=settings.RUN_STALE_SECONDS)
    for every in (Measurement.objects.all(), Routine.objects.all()):
        if (stale := every.filter(state=State.RUNNING, heartbeat_at__lt=cutoff)).exists():
            why = f"Its worker stopped {MAX_ATTEMPTS} times. It may need more memory than there is."
            stale.filter(attempts__gte=MAX_ATTEMPTS).update(state=State.FAILED, message=why)
            stale.update(state=State.QUEUED, sent_at=None, progress=0)
        unheard = every.filter(Q(sent_at=None) | Q(sent_at__lt=cutoff), state=State.QUEUED)
        for key in list(unheard.values_list("id", flat=True)):
            _send(every.model, key)

"""Changes as a phone sends them."""

from uuid import uuid4

from surveys.models import Submission

SYNC = "/api/v1/sync/"


def change(study, kind, /, *, corrects=None, **values):
    """Make a change that adds a record, or that corrects the change given as `corrects`.

    Two underscores in a field's name stand for a hyphen.
    """
    values = {name.replace("__", "-"): str(value) for name, value in values.items()}
    envelope = {
        "format": 1,
        "id": str(uuid4()),
        "author": study.crew.username,
        "study_area": str(study.area.id),
        "kind": kind,
    }
    if corrects:
        return envelope | {
            "record": corrects["record"],
            "follows": corrects["id"],
            "values": corrects["values"] | values,
        }
    return envelope | {"record": str(uuid4()), "values": values}


def visit(study, **values):
    usual = {"territory": study.territory.id, "date": "2024-05-01", "started_at": "2100", "ended_at": "2200"}
    return change(study, "visits", **usual | values)


def chained(*changes):
    """Make each change wait for the one before it, as in a phone's outbox."""
    previous_ids = [None, *(change["id"] for change in changes)]
    return [change | {"after": previous} for change, previous in zip(changes, previous_ids, strict=False)]


def send(study, *changes):
    """Sync the changes as the crew, and return the state of each receipt."""
    return [receipt["state"] for receipt in study.api().post(SYNC, {"changes": changes}).json()["receipts"]]


def captured(study, **values):
    """Make the change for a new bird's capture."""
    usual = {"territory": study.territory.id, "date": "2024-05-01", "band_number": "1387-04215", "is_new_bird": "on"}
    return change(study, "captures", **usual | {"colour": "red", "leg": "left"} | values)


def review(study):
    """Return the address of the page that reviews the newest held change."""
    return study.url(f"submissions/{Submission.objects.filter(state='held').latest('id').pk}/")

"""Who may send, and batches and photos that are turned away."""

import hashlib
import json

from owlsite.accounts.models import Membership
from surveys.models import Photo, Submission, Visit
from surveys.sync import rescue
from tests.support.changes import SYNC, change, send, visit
from tests.support.phones import photo


def test_a_change_is_sent_only_by_its_author_and_only_with_a_role(study):
    other = visit(study) | {"author": study.biologist.username}
    assert send(study, other) == ["rejected"]
    assert [
        r["state"]
        for r in rescue.upload(study.crew, "f", json.dumps({"owlsite": "rescue", "changes": [other]}).encode())
    ] == ["rejected"]
    Membership.objects.filter(user=study.crew).update(role="manager")
    assert send(study, visit(study)) == ["rejected"]
    (receipt,) = rescue.upload(
        study.biologist, "f", json.dumps({"owlsite": "rescue", "changes": [visit(study)]}).encode()
    )
    assert (receipt["state"], Visit.objects.count()) == ("held", 0)


def test_malformed_and_oversized_batches_are_refused_with_the_limit(study):
    api, good = study.api(), visit(study, notes="\0\ud83d kept", **{"\ud800": "a"})
    bad = [
        7,
        {},
        good | {"id": "\ud83d"},
        good | {"format": 2},
        good | {"values": {"a": [1]}},
        good | {"kind": "photos"},
    ]
    response = api.post(SYNC, json.dumps({"changes": [*bad, good]}), content_type="application/json")
    assert [r["state"] for r in response.json()["receipts"]] == ["rejected"] * len(bad) + ["saved"]
    assert Visit.objects.get().notes == "? kept"
    assert study.browser().get(study.url(f"submissions/{Submission.objects.get().pk}/")).status_code == 200
    assert [api.post(SYNC, body, content_type="application/json").status_code for body in ("{", "[]", "[" * 9999)] == [
        400
    ] * 3
    assert "limit of 100" in api.post(SYNC, {"changes": [{}] * 101}).json()["detail"]
    assert "limit of 2 MB" in api.post(SYNC, {"changes": ["x" * 2_000_000]}).json()["detail"]


def test_a_photo_is_checked_before_it_is_saved(study):
    api, whole, parent = study.api(), photo(1, 40)["buffer"], study.visit()

    def described(content, **more):
        file = {"name": "a/b.png", "size": len(content), "sha256": hashlib.sha256(content).hexdigest()} | more
        return change(study, "photos", visit=parent.id) | {"file": file}

    def put(sent, offset, piece):
        answer = api.put(
            f"{SYNC}{sent['id']}/file/?offset={offset}", piece, content_type="application/octet-stream"
        ).json()
        return answer["receipts"][0] if "receipts" in answer else answer

    good, text, huge = described(whole), described(b"No picture"), described(whole, size=25_000_001)
    assert send(study, good, text, huge) == ["waiting", "waiting", "rejected"]
    assert [put(good, at, whole[at : at + 100])["received"] for at in (100, 0, 0, 100)] == [0, 100, 100, 200]
    assert "checksum" in str(put(good, 200, bytes(len(whole) - 200)))
    assert "runs past" in str(put(good, 0, whole + b"!"))
    assert "limit of 1 MB" in str(put(good, 0, bytes(1_000_001)))
    assert [put(good, 0, whole)["state"] for _ in range(2)] == ["saved", "saved"]
    assert "not a whole JPEG" in put(text, 0, b"No picture")["reason"]
    assert Photo.objects.get().sha256 == good["file"]["sha256"]

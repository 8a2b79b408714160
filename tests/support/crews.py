"""Crews that keep sending visits to a real site, and remember what it acknowledged."""

import json
import threading
import time
from contextlib import contextmanager
from http.client import HTTPException
from uuid import UUID, uuid4

from .contents import query


class Crews:
    """`sent` has every change, `saved` the keys of the acknowledged visits, and `statuses` each HTTP status."""

    def __init__(self, site):
        self.site = site
        self.sent = []
        self.saved = set()
        self.statuses = []
        self.territory = site.api("territories/")["results"][0]

    def visit(self):
        """Make the change for a new visit that found a pair."""
        values = {"territory": self.territory["id"], "date": "2025-05-01", "started_at": "2100", "ended_at": "2200"}
        for row, sex in enumerate(("male", "female")):
            values[f"detections-{row}-sex"] = sex
            values[f"detections-{row}-species"] = "spotted_owl"
        values["observers"] = "Crews"
        return {
            "format": 1,
            "id": str(uuid4()),
            "record": str(uuid4()),
            "author": "biologist",
            "kind": "visits",
            "study_area": self.territory["study_area"],
            "values": values,
        }

    def send(self, change=None):
        """Send a change, or a new visit. Return the status and body, which are None if the site did not answer."""
        if not change:
            change = self.visit()
            self.sent.append(change)
        try:
            status, body = self.site.get("/api/v1/sync/", {"changes": [change]})
        except (OSError, HTTPException):
            status = body = None
        self.statuses.append(status)
        if status == 200:
            (receipt,) = json.loads(body)["receipts"]
            assert receipt["state"] == "saved", receipt
            self.saved.add(UUID(change["record"]).hex)
        return status, body

    @contextmanager
    def sending(self, count=3):
        """Keep sending visits from so many threads until the block ends."""

        def work():
            while not stop.is_set():
                status, _ = self.send()
                time.sleep(0.02 if status == 200 else 0.2)

        stop = threading.Event()
        threads = [threading.Thread(target=work) for _ in range(count)]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            stop.set()
            for thread in threads:
                thread.join()

    def stored(self, site=None):
        """Return the keys of the crews' stored visits, and assert that each has both its owls and its history."""
        rows = query(
            site or self.site,
            "SELECT id, (SELECT COUNT(*) FROM surveys_detection WHERE visit_id = v.id) AS owls, "
            "(SELECT COUNT(*) FROM surveys_revision WHERE record_id = v.id) AS versions "
            "FROM surveys_visit v WHERE observers = 'Crews'",
        )
        assert all((row["owls"], row["versions"]) == (2, 1) for row in rows)
        return {row["id"] for row in rows}

    def send_the_rest(self):
        """Send again whatever was not acknowledged, as phones do, and assert that each visit is stored once."""
        for change in self.sent:
            if UUID(change["record"]).hex not in self.saved:
                assert self.send(change)[0] == 200
        assert self.stored() == self.saved and len(self.saved) == len(self.sent)

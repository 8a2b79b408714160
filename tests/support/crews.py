"""Crews that keep sending visits to a real site, and remember what it acknowledged."""

import json
import threading
import time
from contextlib import contextmanager
from http.client import HTTPException
from uuid import UUID, uuid4

from .contents import query


class Crews:
    def __init__(self, site):
        self.site, self.sent, self.saved, self.statuses = site, [], set(), []
        self.territory = site.api("territories/")["results"][0]

    def visit(self):
        values = {"territory": self.territory["id"], "date": "2025-05-01", "started_at": "2100", "ended_at": "2200"}
        for at, sex in enumerate(("male", "female")):
            values |= {f"detections-{at}-{name}": own for name, own in {"sex": sex, "species": "spotted_owl"}.items()}
        own = {"format": 1, "id": str(uuid4()), "record": str(uuid4()), "author": "biologist", "kind": "visits"}
        return own | {"study_area": self.territory["study_area"], "values": values | {"observers": "Crews"}}

    def send(self, change=None):
        if not change:
            self.sent.append(change := self.visit())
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
        def work():
            while not stop.is_set():
                time.sleep(0.02 if self.send()[0] == 200 else 0.2)

        stop, threads = threading.Event(), [threading.Thread(target=work) for _ in range(count)]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            stop.set()
            for thread in threads:
                thread.join()

    def stored(self, site=None):
        """The keys of their visits, each of which must be there with both its owls and its history."""
        rows = query(
            site or self.site,
            "SELECT id, (SELECT COUNT(*) FROM surveys_detection WHERE visit_id = v.id) AS owls, "
            "(SELECT COUNT(*) FROM surveys_revision WHERE record_id = v.id) AS versions "
            "FROM surveys_visit v WHERE observers = 'Crews'",
        )
        assert all((row["owls"], row["versions"]) == (2, 1) for row in rows)
        return {row["id"] for row in rows}

    def send_the_rest(self):
        """As phones do, sending again whatever was not acknowledged."""
        for change in self.sent:
            if UUID(change["record"]).hex not in self.saved:
                assert self.send(change)[0] == 200
        assert self.stored() == self.saved and len(self.saved) == len(self.sent)

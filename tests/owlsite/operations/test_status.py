from django.test import Client
from django.utils import timezone

from analysis.models import Run, Worker
from analysis.runs import launch
from owlsite.accounts.models import User
from owlsite.operations.models import Backup
from tests.support.filled import SECRET, fill, gives_away
from tests.support.pages import words


def test_the_status_page_says_what_needs_doing_and_quotes_no_record(study):
    data_set = fill(study)["data-sets"]
    (admin := Client()).force_login(User.objects.create_superuser("admin"))
    for _ in range(3):
        run = launch.prepare(study.biologist, data_set, "occupancy", [], {}, 0, SECRET)
    Run.objects.filter(id=run.id).update(state="failed", message=SECRET, finished_at=timezone.now())
    page = words(admin.get("/site/status/"))
    assert all(own in page for own in ("No worker is alive", "no backup", "Runs 0 2", "data or model was at fault"))
    assert not gives_away(page)
    Worker.objects.create(name="far:1", seen_at=timezone.now(), has_files=False)
    Backup.objects.create(path="monday.zip", size=1)
    page = words(admin.get("/site/status/"))
    assert "No worker can read the uploads" in page and "monday.zip" in page and "no backup" not in page
    assert study.browser("biologist").get("/site/status/").status_code == 403

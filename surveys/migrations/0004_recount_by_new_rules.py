from typing import Any

from django.db import migrations
from django.db.models import F


def put_counts_out_of_date(apps: Any, schema_editor: Any) -> None:
    """Counts and data sets made under the earlier rules of the protocol are compared with this number."""
    apps.get_model("surveys", "StudyArea").objects.update(revision=F("revision") + 1)


class Migration(migrations.Migration):
    dependencies = [("surveys", "0003_visits_without_times")]

    operations = [migrations.RunPython(put_counts_out_of_date, migrations.RunPython.noop)]

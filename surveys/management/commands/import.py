"""`owlsite import`: import a file of records, load a study area's archive, or undo an import.

It makes the same `Import` as the web pages do, but runs it in this process and not on a worker.
"""

from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandParser

from owlsite.accounts.models import Role, User
from owlsite.operations.migrating import migrate
from surveys.formats.dates import ORDERS
from surveys.formats.errors import FileError
from surveys.imports import archive, jobs, plans
from surveys.imports.layouts import LAYOUTS
from surveys.models import Import, StudyArea

from ._plan_options import plans_with_options
from ._shared import find_area, usage_error

State = Import.State
MAX_PROBLEMS_SHOWN = 200
ANY_NUMBER_OF_RARE_VALUES = 2**31 - 1
"""The most that `Import.accepted_rare` can hold."""


class Command(BaseCommand):
    help = "Import records from CSV, Excel or a file of places, all or nothing; or load a whole study area."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, nargs="?")
        parser.add_argument("--area", help="the study area, as in its address; needed where there are several")
        parser.add_argument("--user", help="the biologist who imports; needed where the area has several")
        parser.add_argument("--kind", choices=list(LAYOUTS), help="what the file holds; by default it is guessed")
        parser.add_argument("--column", action="append", default=[], metavar="FIELD=TITLE", help="a field's column")
        parser.add_argument(
            "--value", action="append", default=[], metavar="FIELD=VALUE", help="one value for all rows"
        )
        parser.add_argument(
            "--code", action="append", default=[], metavar="FIELD:CELL=MEANING", help="what a code means"
        )
        parser.add_argument("--dates", choices=list(ORDERS), default="", help="the order of day and month")
        parser.add_argument("--crs", default="", help="of a file of places that states none, as in EPSG:26910")
        parser.add_argument(
            "--add-territories", action="store_true", help="add those that visits name and the study area lacks"
        )
        parser.add_argument(
            "--night-dates", action="store_true", help="a visit begun before 05:00 has the date of the evening before"
        )
        parser.add_argument("--accept-rare", action="store_true", help="save values that are rare but possible")
        parser.add_argument("--dry-run", action="store_true", help="check, and save nothing")
        parser.add_argument("--undo", metavar="ID", help="undo an earlier import")

    def handle(self, *args: Any, **options: Any) -> None:
        if bool(options["file"]) == bool(options["undo"]):
            raise usage_error("Give a file, or --undo.")
        migrate()
        try:
            if options["undo"]:
                self._undo(options["undo"], options["user"])
            else:
                self._import_file(options["file"], options)
        except OSError as error:
            raise usage_error(f"{error.filename}: {error.strerror}") from None
        except FileError as error:
            raise usage_error(str(error)) from None

    def _import_file(self, path: Path, options: dict[str, Any]) -> None:
        content = _read_file(path)
        if not archive.is_archive(content):
            self._import_records(path.name, content, options)
            return
        if options["dry_run"]:
            raise usage_error("A whole study area has no dry run. It loads whole or not at all.")
        area = archive.load_archive(path.name, content)
        self.stdout.write(f"Loaded {area} at /areas/{area.slug}/. An administrator can now give people roles there.")

    def _import_records(self, name: str, content: bytes, options: dict[str, Any]) -> None:
        area = find_area(options["area"])
        user = _find_biologist(area, options["user"])
        job = jobs.begin(user, area, name, content, options["crs"], options["kind"])
        chosen_plans = plans_with_options(job, options)
        for outline, plan in zip(job.outlines, chosen_plans, strict=True):
            self.stdout.write(f"{outline['name']}: {_describe_plan(plan)}")

        # Saving starts only from a checked import. It checks every row itself, so there is no need to do so twice.
        Import.objects.filter(id=job.id).update(state=State.CHECKED)
        work = State.CHECKING if options["dry_run"] else State.SAVING
        accepted_rare = ANY_NUMBER_OF_RARE_VALUES if options["accept_rare"] else 0
        self._run(user, job, work, plans=chosen_plans, accepted_rare=accepted_rare)
        self._print_report(job.report)

        if job.report["levels"].get("error"):
            raise usage_error(
                "Nothing was saved. Correct the errors, or see --help for how to say what a column or code means."
            )
        if options["dry_run"]:
            self.stdout.write("Nothing was saved, as this was a dry run.")
        elif job.state == State.DONE:
            self.stdout.write(f"Saved. To undo it: owlsite import --undo {job.id}")
        else:
            raise usage_error("Nothing was saved. If the rare values are right, add --accept-rare.")

    def _undo(self, import_id: str, username: str | None) -> None:
        job = _find_saved_import(import_id)
        self._run(_find_biologist(job.study_area, username), job, State.UNDOING)
        self.stdout.write(f"The import of {job.name} is undone.")

    def _run(self, user: User, job: Import, work: State, **changes: Any) -> None:
        """Check, save or undo the import in this process, and reload it. `changes` are set on it first."""
        jobs.ask(user, job, work, on_worker=False, **changes)
        jobs.execute(job.id)
        job.refresh_from_db()
        # A checked import has a report, which says more than its message does.
        if job.message and job.state != State.CHECKED:
            raise usage_error(job.message)

    def _print_report(self, report: dict[str, Any]) -> None:
        # `style_func=str` keeps Django from printing all of these in the red of an error.
        for level, table, row, column, text in report["problems"][:MAX_PROBLEMS_SHOWN]:
            place = table
            if row:
                place += f", row {row}"
            if column:
                place += f", column {column}"
            self.stderr.write(f"{level}: {place}: {text}", style_func=str)
        not_shown = sum(report["levels"].values()) - MAX_PROBLEMS_SHOWN
        if not_shown > 0:
            self.stderr.write(f"{not_shown:,} more are on the import's page.", style_func=str)
        for kind, new, existing in report["counts"]:
            self.stdout.write(f"{LAYOUTS[kind].title}: {new:,} new, {existing:,} there already")


def _read_file(path: Path) -> bytes:
    """Read a zip whole, since a study area's archive may be very large, and any other file to just past the limit."""
    with path.open("rb") as file:
        is_zip = file.read(2) == b"PK"
        file.seek(0)
        return file.read() if is_zip else file.read(plans.LIMITS.bytes + 1)


def _describe_plan(plan: plans.Plan) -> str:
    """Say how a table will be read, as in "visits (territory=Site, kind=always night)"."""
    sources = dict(plan["columns"])
    for field, value in plan["fixed"].items():
        sources.setdefault(field, f"always {value}")
    description = plan["kind"] or "not imported"
    if sources:
        listed = ", ".join(f"{field}={source}" for field, source in sources.items())
        description += f" ({listed})"
    return description


def _find_saved_import(import_id: str) -> Import:
    # The IDs are compared as text, since what was typed may not be a UUID at all.
    for job in Import.objects.filter(state=State.DONE).only("id"):
        if str(job.id) == import_id:
            return job
    raise usage_error(f"No saved import has the ID {import_id}.")


def _find_biologist(area: StudyArea, username: str | None) -> User:
    """Return the study area's biologist with this username or, if none is given, its only one."""
    biologists = User.objects.filter(memberships__study_area=area, memberships__role=Role.BIOLOGIST, is_active=True)
    matching = biologists.filter(username=username) if username else biologists
    if len(matching) != 1:
        usernames = ", ".join(biologist.username for biologist in biologists) or "none yet"
        raise usage_error(f"Name a biologist with --user. {area} has: {usernames}.")
    return matching[0]

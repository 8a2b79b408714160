from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from owlsite.accounts.models import Role, User
from owlsite.operations.migrating import migrate
from surveys.formats.dates import ORDERS
from surveys.formats.errors import FileError
from surveys.imports import archive, jobs, plans
from surveys.imports.layouts import LAYOUTS
from surveys.imports.spellings import folded, key_of
from surveys.models import Import, StudyArea

from ._areas import find_area

State = Import.State
MOST_SHOWN = 200


def _refusal(text: str) -> CommandError:
    return CommandError(text, returncode=2)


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
            raise _refusal("Give a file, or --undo.")
        migrate()
        try:
            self._undo(options) if options["undo"] else self._import(options["file"], options)
        except OSError as error:
            raise _refusal(f"{error.filename}: {error.strerror}") from None
        except FileError as error:
            raise _refusal(str(error)) from None

    def _import(self, path: Path, options: dict[str, Any]) -> None:
        with path.open("rb") as file:
            is_zip = file.read(2) == b"PK"
            file.seek(0)
            content = file.read() if is_zip else file.read(plans.LIMITS.bytes + 1)
        if archive.is_archive(content):
            if options["dry_run"]:
                raise _refusal("A whole study area has no dry run. It loads whole or not at all.")
            area = archive.load_archive(path.name, content)
            return self.stdout.write(
                f"Loaded {area} at /areas/{area.slug}/. An administrator can now give people roles there."
            )
        area = find_area(options["area"])
        user = _biologist(area, options["user"])
        job = jobs.begin(user, area, path.name, content, options["crs"], options["kind"])
        chosen = _with_options(job, options)
        for outline, plan in zip(job.outlines, chosen, strict=True):
            sources = plan["columns"] | {
                name: f"always {text}" for name, text in plan["fixed"].items() if name not in plan["columns"]
            }
            matched = ", ".join(f"{name}={source}" for name, source in sources.items())
            self.stdout.write(f"{outline['name']}: {plan['kind'] or 'not imported'}{f' ({matched})' * bool(matched)}")
        Import.objects.filter(id=job.id).update(state=State.CHECKED)
        work = State.CHECKING if options["dry_run"] else State.SAVING
        self._run(user, job, work, plans=chosen, accepted_rare=2**31 - 1 if options["accept_rare"] else 0)
        self._show(job.report)
        if job.report["levels"].get("error"):
            raise _refusal(
                "Nothing was saved. Correct the errors, or see --help for how to say what a column or code means."
            )
        if job.state != State.DONE and not options["dry_run"]:
            raise _refusal("Nothing was saved. If the rare values are right, add --accept-rare.")
        self.stdout.write(
            "Nothing was saved, as this was a dry run."
            if options["dry_run"]
            else f"Saved. To undo it: owlsite import --undo {job.id}"
        )

    def _run(self, user: User, job: Import, work: State, **changes: Any) -> None:
        jobs.ask(user, job, work, on_worker=False, **changes)
        jobs.execute(job.id)
        job.refresh_from_db()
        if job.message and job.state != State.CHECKED:
            raise _refusal(job.message)

    def _show(self, report: dict[str, Any]) -> None:
        for level, table, row, column, text in report["problems"][:MOST_SHOWN]:
            self.stderr.write(
                f"{level}: {table}{f', row {row}' * bool(row)}{f', column {column}' * bool(column)}: {text}", str
            )
        if (more := sum(report["levels"].values()) - MOST_SHOWN) > 0:
            self.stderr.write(f"{more:,} more are on the import's page.", str)
        for kind, new, there in report["counts"]:
            self.stdout.write(f"{LAYOUTS[kind].title}: {new:,} new, {there:,} there already")

    def _undo(self, options: dict[str, Any]) -> None:
        job = next(
            (job for job in Import.objects.filter(state=State.DONE).only("id") if str(job.id) == options["undo"]), None
        )
        if job is None:
            raise _refusal(f"No saved import has the ID {options['undo']}.")
        self._run(_biologist(job.study_area, options["user"]), job, State.UNDOING)
        self.stdout.write(f"The import of {job.name} is undone.")


def _biologist(area: StudyArea, username: str | None) -> User:
    biologists = User.objects.filter(memberships__study_area=area, memberships__role=Role.BIOLOGIST, is_active=True)
    found = list(biologists.filter(**{"username": username} if username else {}))
    if len(found) != 1:
        raise _refusal(
            f"Name a biologist with --user. {area} has: {', '.join(b.username for b in biologists) or 'none yet'}."
        )
    return found[0]


def _with_options(job: Import, options: dict[str, Any]) -> list[plans.Plan]:
    """An option applies to each table that has its field."""
    chosen = [plan | {"order": options["dates"], "has_night_dates": options["night_dates"]} for plan in job.plans]
    if options["add_territories"]:
        chosen = [plan | {"adds_territories": True} for plan in chosen]
    if not any(plan["kind"] for plan in chosen):
        raise _refusal(f"{job.name}: its columns do not say what it holds. Give --kind.")
    for option in ("column", "value", "code"):
        for given in options[option]:
            subject, _, text = given.partition("=")
            field, _, cell = subject.partition(":")
            pairs = zip(job.outlines, chosen, strict=True)
            applied = [_apply(*pair, option, field, cell, text) for pair in pairs]
            if not any(applied):
                raise _refusal(
                    f"--{option} {given} fits no table. The template of each kind lists its fields and codes."
                )
    return chosen


def _apply(outline: plans.Outline, plan: plans.Plan, option: str, field: str, cell: str, text: str) -> bool:
    column = LAYOUTS[plan["kind"]].columns.get(field) if plan["kind"] else None
    titles = {folded(own["title"]): own["title"] for own in outline["columns"]}
    if column and option == "column" and (not text or folded(text) in titles):
        kept = {name: title for name, title in plan["columns"].items() if name != field}
        plan["columns"] = kept | ({field: titles[folded(text)]} if text else {})
    elif column and option == "value":
        plan["fixed"] = plan["fixed"] | {field: text}
    elif column and option == "code" and cell and text in column.choices:
        plan["codes"].setdefault(field, {})[key_of(cell)] = text
    else:
        return False
    return True

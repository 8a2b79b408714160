"""A full disk, and a database that is busy or away, get a plain answer. Any open transaction has been rolled back."""

import errno
import logging
import sys
from typing import NamedTuple

from django.conf import settings
from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from django.utils.deprecation import MiddlewareMixin
from django.views.defaults import server_error

from .files import disk_is_full


class Outage(NamedTuple):
    """What a person is told, with the HTTP status of the answer."""

    status: int
    title: str
    advice: str


FULL = Outage(507, "The server's disk is full", "Tell your administrator. Everything saved before is safe.")
BUSY = Outage(503, "The database is busy", "A large import may be under way. Try again in a minute.")
AWAY = Outage(503, "The database does not answer", "Try again in a minute, and tell your administrator if it lasts.")

# PostgreSQL's SQLSTATE codes.
_DISK_FULL_STATE = "53100"
_PROGRAM_LIMIT_CLASS = "54"


def outage_of(error: BaseException | None) -> Outage | None:
    """Return the outage that the error shows, or None if it is some other fault."""
    if isinstance(error, OSError):
        return FULL if error.errno in (errno.ENOSPC, errno.EDQUOT) else None
    if not isinstance(error, OperationalError | InterfaceError):
        return None
    # Django wraps the driver's error, which has the database's own code.
    sqlite_code = getattr(error.__cause__, "sqlite_errorname", "")
    postgresql_code = getattr(error.__cause__, "sqlstate", None) or ""
    if "database is locked" in str(error):
        return BUSY
    if sqlite_code == "SQLITE_FULL" or postgresql_code == _DISK_FULL_STATE:
        return FULL
    # Any other error of SQLite's, and PostgreSQL's limits, are faults and not outages.
    if sqlite_code and not sqlite_code.startswith(("SQLITE_IOERR", "SQLITE_CANTOPEN")):
        return None
    if postgresql_code.startswith(_PROGRAM_LIMIT_CLASS):
        return None
    # A PostgreSQL that has shut down cannot say why, but it often shares the site's disk.
    return FULL if disk_is_full(settings.OWLSITE_HOME) else AWAY


def _answer(request: HttpRequest, outage: Outage) -> HttpResponse:
    if request.path.startswith("/api/"):
        return JsonResponse({"detail": f"{outage.title}. {outage.advice}"}, status=outage.status)
    # Drawn without the request, whose user would have to come from the database.
    return HttpResponse(render_to_string("503.html", {"outage": outage}), status=outage.status)


class ReportOutages(MiddlewareMixin):
    """Answers plainly when a view meets an outage."""

    def process_exception(self, request: HttpRequest, exception: Exception) -> HttpResponse | None:
        outage = outage_of(exception)
        if outage is None:
            return None
        logging.getLogger(__name__).error("%s: %s", outage.title, type(exception).__name__)
        return _answer(request, outage)


def fault(request: HttpRequest) -> HttpResponse:
    """Answer as Django's `handler500`, which also gets what is raised outside a view, as in reading a login."""
    outage = outage_of(sys.exception())
    return _answer(request, outage) if outage else server_error(request)

"""Limits on wrong passwords and codes. They are kept in the database, so that every web process shares them."""

from datetime import timedelta

from django.conf import settings
from django.http import HttpRequest
from django.utils import timezone
from django.utils.crypto import salted_hmac

from .models import FailedLogin

MINUTES = 15
FROM_ONE_PLACE, FOR_ONE_NAME, FOR_ONE_PLACE = 5, 25, 100
"""A stranger who guesses at a name does not lock its owner out at once, and an office can share an address."""
REFUSAL = f"There have been too many wrong tries. Wait {MINUTES} minutes, or ask an administrator for a new link."


def _hashed(text: str) -> str:
    """People sometimes type their password as their name."""
    return salted_hmac("owlsite.throttle", text.casefold().encode(errors="replace"), algorithm="sha256").hexdigest()


def _place(request: HttpRequest) -> str:
    """Behind the proxy, the last address that it lists is the one that it saw itself."""
    forwarded = request.headers.get("X-Forwarded-For", "") if settings.SECURE_PROXY_SSL_HEADER else ""
    return _hashed(forwarded.rpartition(",")[2].strip() or request.META.get("REMOTE_ADDR", ""))


def begin(request: HttpRequest, name: str) -> FailedLogin | None:
    """A try counts as wrong until it is known to be right, so many at once gain nothing. None if it is refused."""
    FailedLogin.objects.filter(at__lt=timezone.now() - timedelta(minutes=MINUTES)).delete()
    own = FailedLogin.objects.create(name=_hashed(name), place=_place(request))
    named, placed = FailedLogin.objects.filter(name=own.name), FailedLogin.objects.filter(place=own.place)
    if (named & placed).count() > FROM_ONE_PLACE or named.count() > FOR_ONE_NAME or placed.count() > FOR_ONE_PLACE:
        own.delete()
        return None
    return own


def forgive(attempt: FailedLogin) -> None:
    FailedLogin.objects.filter(name=attempt.name, place=attempt.place).delete()


def unlock(name: str) -> None:
    FailedLogin.objects.filter(name=_hashed(name)).delete()

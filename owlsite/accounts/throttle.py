"""Limits on wrong passwords and codes. They are kept in the database, so that every web process shares them."""

from datetime import timedelta

from django.conf import settings
from django.http import HttpRequest
from django.utils import timezone
from django.utils.crypto import salted_hmac

from .models import FailedLogin

WINDOW_MINUTES = 15
# The most wrong tries in that time. The wider limits are higher, so that a stranger who guesses at a name does not
# lock its owner out at once, and so that an office can share an address.
MAX_PER_NAME_AND_ADDRESS = 5
MAX_PER_NAME = 25
MAX_PER_ADDRESS = 100
REFUSAL = (
    f"There have been too many wrong tries. Wait {WINDOW_MINUTES} minutes, or ask an administrator for a new link."
)


def begin(request: HttpRequest, name: str) -> FailedLogin | None:
    """Record a try at logging in as `name`, and return its row, or None if there have been too many.

    A try counts as wrong until the caller deletes or forgives it, so sending many at once gains nothing.
    """
    FailedLogin.objects.filter(at__lt=timezone.now() - timedelta(minutes=WINDOW_MINUTES)).delete()
    attempt = FailedLogin.objects.create(name=_hashed(name), place=_hashed(_client_address(request)))
    for_name = FailedLogin.objects.filter(name=attempt.name)
    from_address = FailedLogin.objects.filter(place=attempt.place)
    if (
        (for_name & from_address).count() > MAX_PER_NAME_AND_ADDRESS
        or for_name.count() > MAX_PER_NAME
        or from_address.count() > MAX_PER_ADDRESS
    ):
        attempt.delete()
        return None
    return attempt


def forgive(attempt: FailedLogin) -> None:
    """Forget this try and the earlier ones with the same name and address, after a login has succeeded."""
    FailedLogin.objects.filter(name=attempt.name, place=attempt.place).delete()


def unlock(name: str) -> None:
    """Forget every wrong try at the name, from any address."""
    FailedLogin.objects.filter(name=_hashed(name)).delete()


def _hashed(text: str) -> str:
    """Hash text for storing, since people sometimes type their password as their name."""
    return salted_hmac("owlsite.throttle", text.casefold().encode(errors="replace"), algorithm="sha256").hexdigest()


def _client_address(request: HttpRequest) -> str:
    if settings.SECURE_PROXY_SSL_HEADER:
        # The site is behind a proxy. The last address that the proxy lists is the one that it saw itself.
        last_forwarded = request.headers.get("X-Forwarded-For", "").rpartition(",")[2].strip()
        if last_forwarded:
            return last_forwarded
    return request.META.get("REMOTE_ADDR", "")

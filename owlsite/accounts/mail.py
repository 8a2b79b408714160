"""Sending e-mail, where a mail server is set up."""

from django.conf import settings
from django.core.mail import send_mail


def link(path: str) -> str:
    """Return the full address of a page, or "" if the site's address is not set.

    A request's Host header is never trusted for this.
    """
    if not settings.SITE_URL:
        return ""
    return settings.SITE_URL + path


def send(address: str, subject: str, text: str) -> None:
    """Send one plain-text message. Raises OSError or SMTPException if the server does not take it."""
    send_mail(_safe_subject(subject), f"{text}\n", from_email=None, recipient_list=[address])


def _safe_subject(subject: str) -> str:
    """Put the subject on one line, so that a name in it cannot start another header."""
    printable = "".join(character if character.isprintable() else " " for character in subject)
    one_line = " ".join(printable.split())
    # "=?" starts an encoded word (RFC 2047), which could hide a line break.
    return one_line.replace("=?", "= ?")

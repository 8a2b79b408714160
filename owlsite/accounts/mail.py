"""E-mail, where a mail server is set up."""

from django.conf import settings
from django.core.mail import send_mail


def link(path: str) -> str:
    """Empty if the site's address is not set. A request's Host header is never trusted for this."""
    return settings.SITE_URL and settings.SITE_URL + path


def send(address: str, subject: str, text: str) -> None:
    """Raises OSError or SMTPException. A name in the subject cannot start another header."""
    subject = " ".join("".join(c if c.isprintable() else " " for c in subject).split())
    send_mail(subject.replace("=?", "= ?"), f"{text}\n", None, [address])

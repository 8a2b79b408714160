"""A link by which a person sets their password: an invitation, or a reset. It works once, for a week."""

import logging
from smtplib import SMTPException
from typing import Any

from django.conf import settings
from django.contrib.auth.tokens import PasswordResetTokenGenerator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils.http import urlsafe_base64_encode

from . import mail
from .models import User


class _Tokens(PasswordResetTokenGenerator):
    def _make_hash_value(self, user: Any, timestamp: int) -> str:
        """Include the login epoch, so that deactivating a person ends their links too."""
        return f"{super()._make_hash_value(user, timestamp)}{user.login_epoch}"


TOKENS = _Tokens()


def path_for(user: User) -> str:
    """Return the path of a new link for the user."""
    encoded_id = urlsafe_base64_encode(str(user.pk).encode())
    return reverse("password-link", args=[encoded_id, TOKENS.make_token(user)])


def send(user: User) -> bool:
    """E-mail a link to the user, and return whether that could be done."""
    if not (settings.EMAIL_IS_SET_UP and user.email):
        return False
    subject = "A new password for Owlsite" if user.has_usable_password() else "Your invitation to Owlsite"
    paragraphs = [
        f"Your username in Owlsite is {user.username}. Choose a password at this link, which works once, for a week:",
        mail.link(path_for(user)),
        "If you were not expecting this, ignore it.",
    ]
    try:
        mail.send(user.email, subject, "\n\n".join(paragraphs))
    except (SMTPException, OSError) as error:
        logging.getLogger(__name__).warning("The mail server did not take a link: %s", type(error).__name__)
        return False
    return True


def hand_over(request: HttpRequest, user: User, back: str) -> HttpResponse:
    """Return the page that shows an administrator a link for the user, and e-mail the link too if possible.

    `back` is the address that the page leads back to.
    """
    if not user.has_usable_password():
        # An unusable password is random and is part of a link's token, so a new one ends any earlier invitation.
        user.set_unusable_password()
        user.save(update_fields=["password"])
    link = mail.link(path_for(user)) or request.build_absolute_uri(path_for(user))
    is_sent = send(user)
    context = {"subject": user, "link": link, "is_sent": is_sent, "has_mail": settings.EMAIL_IS_SET_UP, "back": back}
    return render(request, "accounts/link.html", context)

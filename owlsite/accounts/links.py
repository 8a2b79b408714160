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
        """Deactivating a person ends their links too."""
        return f"{super()._make_hash_value(user, timestamp)}{user.login_epoch}"


TOKENS = _Tokens()


def path_for(user: User) -> str:
    return reverse("password-link", args=[urlsafe_base64_encode(str(user.pk).encode()), TOKENS.make_token(user)])


def send(user: User) -> bool:
    if not (settings.EMAIL_IS_SET_UP and user.email):
        return False
    is_new = not user.has_usable_password()
    lines = [
        f"Your username in Owlsite is {user.username}. Choose a password at this link, which works once, for a week:",
        mail.link(path_for(user)),
        "If you were not expecting this, ignore it.",
    ]
    try:
        mail.send(
            user.email, "Your invitation to Owlsite" if is_new else "A new password for Owlsite", "\n\n".join(lines)
        )
    except (SMTPException, OSError) as error:
        logging.getLogger(__name__).warning("The mail server did not take a link: %s", type(error).__name__)
        return False
    return True


def hand_over(request: HttpRequest, user: User, back: str) -> HttpResponse:
    """Mail it where that can be done, and show it to the administrator in any case."""
    if not user.has_usable_password():
        # This ends any earlier invitation.
        user.set_unusable_password()
        user.save(update_fields=["password"])
    link = mail.link(path_for(user)) or request.build_absolute_uri(path_for(user))
    context = {"subject": user, "link": link, "is_sent": send(user), "has_mail": settings.EMAIL_IS_SET_UP, "back": back}
    return render(request, "accounts/link.html", context)

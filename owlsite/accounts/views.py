"""The first set-up, a person's own account, and the administrator's pages for people and the site's settings."""

from typing import Any

import pyotp
from django.contrib import messages
from django.contrib.auth import login, update_session_auth_hash
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.forms import SetPasswordForm
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST

from . import claiming, links, throttle, tokens, two_factor
from .access import administrators_only, any_user, user_of
from .forms import (
    AccountForm,
    ConfirmedCodeForm,
    ConfirmedForm,
    EmailForm,
    OwnPasswordForm,
    SetupForm,
    SiteForm,
    TokenForm,
)
from .models import SiteSettings, User


def posted(request: HttpRequest, action: str | None = None) -> Any:
    """Return the data to bind a form to, or None if the form was not submitted.

    Where a page has several forms, `action` is the value of this one's submit button.
    """
    if request.method != "POST":
        return None
    if action is not None and request.POST.get("action") != action:
        return None
    return request.POST


@login_not_required
def setup(request: HttpRequest) -> HttpResponse:
    """Create the first administrator and log them in."""
    if not claiming.is_unclaimed():
        return redirect("home")
    form = SetupForm(posted(request), initial={"code": request.GET.get("code", "")})
    if form.is_valid():
        user = form.save(commit=False)
        if not claiming.claim(user):
            return redirect("home")
        login(request, user)
        return redirect("area-new")
    return render(request, "accounts/setup.html", {"form": form})


@any_user
def account(request: HttpRequest) -> HttpResponse:
    """Let a person change their password or e-mail address, or make an API token."""
    user = user_of(request)
    password_form = OwnPasswordForm(request, posted(request, "password"))
    if password_form.is_valid():
        update_session_auth_hash(request, password_form.save())
        messages.success(request, "Your password is changed.")
        return redirect("account")

    email_form = EmailForm(request, posted(request, "email"), initial={"email": user.email})
    if email_form.is_valid():
        User.objects.filter(id=user.id).update(email=email_form.cleaned_data["email"])
        messages.success(request, "Your e-mail address is saved.")
        return redirect("account")

    token_form = TokenForm(posted(request, "token"))
    new_key = None
    if token_form.is_valid():
        # There is no redirect, since the key is not stored and only this response can show it.
        new_key = tokens.issue(user, token_form.cleaned_data["name"])
        token_form = TokenForm()

    context = {
        "password": password_form,
        "email": email_form,
        "token": token_form,
        "key": new_key,
        "tokens": user.tokens.filter(revoked_at=None),
    }
    return render(request, "accounts/account.html", context)


@any_user
def own_two_factor(request: HttpRequest) -> HttpResponse:
    """Let a person turn two-factor login on or off."""
    user = user_of(request)
    if user.code_secret:
        return _turn_two_factor_off(request, user)
    return _turn_two_factor_on(request, user)


def _turn_two_factor_off(request: HttpRequest, user: User) -> HttpResponse:
    form = ConfirmedForm(request, posted(request))
    # A POST with a code is the form that turned it on, sent again.
    if form.is_valid() and "code" not in request.POST:
        two_factor.turn_off(user)
        messages.success(request, "Two-factor login is off.")
        return redirect("account")
    return render(request, "accounts/two_factor.html", {"form": form})


def _turn_two_factor_on(request: HttpRequest, user: User) -> HttpResponse:
    form = ConfirmedCodeForm(request, posted(request))
    # The secret waits in the session until a code shows that the app has it.
    secret = request.session.setdefault("code_secret", pyotp.random_base32())
    if form.is_valid():
        recovery_codes = two_factor.turn_on(user, secret, form.cleaned_data["code"])
        if recovery_codes:
            del request.session["code_secret"]
            return render(request, "accounts/two_factor.html", {"form": form, "codes": recovery_codes})
        form.add_error("code", "That is not the app's code for this key. Check the phone's clock.")
    context = {"form": form, "secret": secret, "picture": two_factor.qr_code(user, secret)}
    return render(request, "accounts/two_factor.html", context)


@require_POST
@any_user
def revoke_token(request: HttpRequest, pk: int) -> HttpResponse:
    token = get_object_or_404(user_of(request).tokens, pk=pk)
    token.revoked_at = timezone.now()
    token.save()
    messages.success(request, f"The token {token} is revoked.")
    return redirect("account")


@administrators_only
def people(request: HttpRequest) -> HttpResponse:
    everyone = User.objects.order_by("username").prefetch_related("memberships__study_area")
    return render(request, "accounts/people.html", {"people": everyone})


@administrators_only
def person(request: HttpRequest, pk: int) -> HttpResponse:
    """Let an administrator change a person's details or password, give them a link, or end their two-factor login."""
    subject = get_object_or_404(User, pk=pk)
    if posted(request, "link") and subject.is_active:
        return links.hand_over(request, subject, reverse("people"))
    if posted(request, "two-factor") and subject != request.user:
        two_factor.turn_off(subject)
        throttle.unlock(subject.username)
        messages.success(request, f"Two-factor login is off for {subject}.")
        return redirect("people")
    details = AccountForm(posted(request, "details"), instance=subject)
    if subject == request.user:
        # So that a site is never left with no administrator.
        details.fields["is_superuser"].disabled = True
        details.fields["is_active"].disabled = True
    password = SetPasswordForm(subject, posted(request, "password"))
    for form in (details, password):
        if form.is_valid():
            form.save()
            throttle.unlock(subject.username)
            if subject == request.user:
                update_session_auth_hash(request, subject)
            messages.success(request, f"Saved {subject}.")
            return redirect("people")
    return render(request, "accounts/person.html", {"subject": subject, "details": details, "password": password})


@administrators_only
def site_settings(request: HttpRequest) -> HttpResponse:
    stored = SiteSettings.objects.first() or SiteSettings(pk=1)
    # Read before the form is validated, which writes what was typed into `stored`.
    is_on = bool(stored.tile_url)
    form = SiteForm(posted(request), instance=stored)
    if form.is_valid():
        form.save()
        messages.success(request, "Saved.")
        return redirect(request.path)
    return render(request, "accounts/site.html", {"form": form, "is_on": is_on})

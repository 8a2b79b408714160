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
    """The data to bind a form to: those of a POST, and of the named button where a page has several forms."""
    return request.POST if request.method == "POST" and action in (None, request.POST.get("action")) else None


@login_not_required
def setup(request: HttpRequest) -> HttpResponse:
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
    user = user_of(request)
    password = OwnPasswordForm(request, posted(request, "password"))
    if password.is_valid():
        update_session_auth_hash(request, password.save())
        messages.success(request, "Your password is changed.")
        return redirect("account")
    email = EmailForm(request, posted(request, "email"), initial={"email": user.email})
    if email.is_valid():
        User.objects.filter(id=user.id).update(email=email.cleaned_data["email"])
        messages.success(request, "Your e-mail address is saved.")
        return redirect("account")
    token, key = TokenForm(posted(request, "token")), None
    if token.is_valid():
        token, key = TokenForm(), tokens.issue(user, token.cleaned_data["name"])
    context = {"password": password, "token": token, "key": key, "tokens": user.tokens.filter(revoked_at=None)}
    return render(request, "accounts/account.html", context | {"email": email})


@any_user
def own_two_factor(request: HttpRequest) -> HttpResponse:
    user, context = user_of(request), dict[str, Any]()
    form = (ConfirmedForm if user.code_secret else ConfirmedCodeForm)(request, posted(request))
    if user.code_secret and form.is_valid() and "code" not in request.POST:
        two_factor.turn_off(user)
        messages.success(request, "Two-factor login is off.")
        return redirect("account")
    if not user.code_secret:
        secret = request.session.setdefault("code_secret", pyotp.random_base32())
        context = {"secret": secret, "picture": two_factor.picture_of(user, secret)}
        if form.is_valid() and (codes := two_factor.turn_on(user, secret, form.cleaned_data["code"])):
            del request.session["code_secret"]
            context = {"codes": codes}
        elif form.is_valid():
            form.add_error("code", "That is not the app's code for this key. Check the phone's clock.")
    return render(request, "accounts/two_factor.html", context | {"form": form})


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
        details.fields["is_superuser"].disabled = details.fields["is_active"].disabled = True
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
    is_on, form = bool(stored.tile_url), SiteForm(posted(request), instance=stored)
    if form.is_valid():
        form.save()
        messages.success(request, "Saved.")
        return redirect(request.path)
    return render(request, "accounts/site.html", {"form": form, "is_on": is_on})

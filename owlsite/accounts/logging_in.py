"""The pages before a login: the password, the second step, and setting a password by a link."""

import time
from dataclasses import astuple, dataclass
from typing import Any

from django.conf import settings
from django.contrib import messages
from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.forms import AuthenticationForm
from django.contrib.auth.views import LoginView, PasswordResetConfirmView
from django.core.exceptions import ValidationError
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse_lazy

from . import claiming, links, throttle, two_factor
from .forms import CodeForm, ForgottenForm
from .models import User
from .views import posted

SECOND_STEP_SECONDS = 600
"""How long after the right password the code may be given."""
_PENDING_LOGIN_KEY = "half_way"


@dataclass
class _PendingLogin:
    """What the session holds, as a list, between the right password and the code."""

    user_id: int
    auth_hash: str
    started_at: float
    next_url: str

    def user(self) -> User | None:
        """Return the user, unless they took too long, or their password or account has changed since."""
        user = User.objects.filter(pk=self.user_id, is_active=True).first()
        if user is None or user.get_session_auth_hash() != self.auth_hash:
            return None
        if time.time() - self.started_at > SECOND_STEP_SECONDS:
            return None
        return user


class _LoginForm(AuthenticationForm):
    """Django's login form, with a limit on wrong passwords."""

    def clean(self) -> dict[str, Any]:
        if not (self.cleaned_data.get("username") and self.cleaned_data.get("password")):
            return self.cleaned_data
        assert self.request
        attempt = throttle.begin(self.request, self.cleaned_data["username"])
        if attempt is None:
            raise ValidationError(throttle.REFUSAL, "throttled")
        cleaned = super().clean()
        if self.get_user().code_secret:
            # Only this try is forgotten. A right password must not wipe out the count of wrong codes.
            attempt.delete()
        else:
            throttle.forgive(attempt)
        return cleaned


class Login(LoginView):
    """The password step. A person with two-factor login goes on to `second_step`, and is not logged in yet."""

    form_class = _LoginForm

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if not User.objects.exists() and claiming.is_unclaimed():
            return redirect("setup")
        return super().get(request, *args, **kwargs)

    def form_valid(self, form: AuthenticationForm) -> HttpResponse:
        user = form.get_user()
        if not user.code_secret:
            return super().form_valid(form)
        self.request.session.cycle_key()
        pending = _PendingLogin(user.pk, user.get_session_auth_hash(), time.time(), self.get_success_url())
        self.request.session[_PENDING_LOGIN_KEY] = list(astuple(pending))
        return redirect("login-code")

    def form_invalid(self, form: AuthenticationForm) -> HttpResponse:
        response = super().form_invalid(form)
        if form.has_error("__all__", "throttled"):
            response.status_code = 429
        return response


@login_not_required
def second_step(request: HttpRequest) -> HttpResponse:
    """Ask for the two-factor code of someone who has given the right password, and log them in."""
    if _PENDING_LOGIN_KEY not in request.session:
        return redirect("login")
    pending = _PendingLogin(*request.session[_PENDING_LOGIN_KEY])
    user = pending.user()
    if user is None:
        return redirect("login")

    form = CodeForm(posted(request))
    status = 200
    if form.is_valid():
        attempt = throttle.begin(request, user.username)
        if attempt is None:
            form.add_error("code", throttle.REFUSAL)
            status = 429
        elif two_factor.use_code(user, form.cleaned_data["code"]):
            throttle.forgive(attempt)
            del request.session[_PENDING_LOGIN_KEY]
            login(request, user)
            return redirect(pending.next_url)
        else:
            form.add_error("code", "That code is wrong, or has been used.")
    return render(request, "registration/code.html", {"form": form}, status=status)


@login_not_required
def forgotten(request: HttpRequest) -> HttpResponse:
    """E-mail a password link on request. The answer is the same whether or not the person exists."""
    form = ForgottenForm(posted(request)) if settings.EMAIL_IS_SET_UP else None
    if form and form.is_valid():
        name = form.cleaned_data["name"]
        if throttle.begin(request, f"link for {name}"):
            for user in User.objects.filter(Q(username=name) | Q(email__iexact=name), is_active=True):
                links.send(user)
        messages.success(request, "If that account has an e-mail address, a link is on its way.")
        return redirect("login")
    return render(request, "registration/forgotten.html", {"form": form})


class PasswordLink(PasswordResetConfirmView):
    """The page at which a link lets a person set a password. It logs nobody in, so it cannot bypass the second step."""

    token_generator = links.TOKENS
    template_name = "registration/password.html"
    success_url = reverse_lazy("login")

    def get_user(self, uidb64: str) -> Any:
        user = super().get_user(uidb64)
        return user if user and user.is_active else None

    def form_valid(self, form: Any) -> HttpResponse:
        throttle.unlock(form.user.username)
        messages.success(self.request, f"Your password is set. Log in as {form.user.username}.")
        return super().form_valid(form)

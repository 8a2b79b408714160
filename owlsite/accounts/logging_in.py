"""The pages before a login: the password, the second step, and setting a password by a link."""

import time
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


class _LoginForm(AuthenticationForm):
    def clean(self) -> dict[str, Any]:
        if not (self.cleaned_data.get("username") and self.cleaned_data.get("password")):
            return self.cleaned_data
        assert self.request
        if not (attempt := throttle.begin(self.request, self.cleaned_data["username"])):
            raise ValidationError(throttle.REFUSAL, "throttled")
        cleaned = super().clean()
        # A right password must not wipe out the wrong codes that followed it before.
        attempt.delete() if self.get_user().code_secret else throttle.forgive(attempt)
        return cleaned


class Login(LoginView):
    form_class = _LoginForm

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if not User.objects.exists() and claiming.is_unclaimed():
            return redirect("setup")
        return super().get(request, *args, **kwargs)

    def form_valid(self, form: AuthenticationForm) -> HttpResponse:
        if not (user := form.get_user()).code_secret:
            return super().form_valid(form)
        self.request.session.cycle_key()
        self.request.session["half_way"] = [user.pk, user.get_session_auth_hash(), time.time(), self.get_success_url()]
        return redirect("login-code")

    def form_invalid(self, form: AuthenticationForm) -> HttpResponse:
        response = super().form_invalid(form)
        response.status_code = 429 if form.has_error("__all__", "throttled") else 200
        return response


@login_not_required
def second_step(request: HttpRequest) -> HttpResponse:
    key, proof, since, onward = request.session.get("half_way", [None, "", 0, ""])
    user = User.objects.filter(pk=key, is_active=True).first()
    if not user or user.get_session_auth_hash() != proof or time.time() - since > SECOND_STEP_SECONDS:
        return redirect("login")
    form, status = CodeForm(posted(request)), 200
    if form.is_valid():
        attempt = throttle.begin(request, user.username)
        if attempt and two_factor.accepts(user, form.cleaned_data["code"]):
            throttle.forgive(attempt)
            del request.session["half_way"]
            login(request, user)
            return redirect(onward)
        form.add_error("code", "That code is wrong, or has been used." if attempt else throttle.REFUSAL)
        status = 200 if attempt else 429
    return render(request, "registration/code.html", {"form": form}, status=status)


@login_not_required
def forgotten(request: HttpRequest) -> HttpResponse:
    """The answer is the same whether or not the person exists."""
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
    """It logs nobody in, so it is no way round the second step."""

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

"""The addresses of logging in, a person's own account, and the administrator's pages about people."""

from django.contrib.auth.views import LogoutView
from django.urls import path

from . import logging_in, views
from .access import any_user

urlpatterns = [
    path("setup/", views.setup, name="setup"),
    path("accounts/", views.account, name="account"),
    path("accounts/login/", logging_in.Login.as_view(), name="login"),
    path("accounts/login/code/", logging_in.second_step, name="login-code"),
    path("accounts/forgotten/", logging_in.forgotten, name="password-forgotten"),
    path("accounts/link/<uidb64>/<token>/", logging_in.PasswordLink.as_view(), name="password-link"),
    path("accounts/two-factor/", views.own_two_factor, name="two-factor"),
    path("accounts/logout/", any_user(LogoutView.as_view()), name="logout"),
    path("accounts/tokens/<int:pk>/revoke/", views.revoke_token, name="token-revoke"),
    path("site/settings/", views.site_settings, name="site-settings"),
    path("people/", views.people, name="people"),
    path("people/<int:pk>/", views.person, name="person"),
]

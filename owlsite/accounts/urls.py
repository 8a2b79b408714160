from django.contrib.auth.views import LogoutView
from django.urls import path

from . import views
from .access import any_user

urlpatterns = [
    path("setup/", views.setup, name="setup"),
    path("accounts/", views.account, name="account"),
    path("accounts/login/", views.Login.as_view(), name="login"),
    path("accounts/logout/", any_user(LogoutView.as_view()), name="logout"),
    path("accounts/tokens/<int:pk>/revoke/", views.revoke_token, name="token-revoke"),
    path("site/settings/", views.site_settings, name="site-settings"),
    path("people/", views.people, name="people"),
    path("people/<int:pk>/", views.person, name="person"),
]

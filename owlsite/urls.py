"""The site's top-level addresses. Each app lists its own pages and API routes."""

from django.contrib.auth.decorators import login_not_required
from django.urls import include, path
from drf_spectacular.views import SpectacularAPIView
from rest_framework.routers import DefaultRouter

from analysis.api.routes import ROUTES as ANALYSIS_ROUTES
from analysis.views.help import topic
from analysis.views.home import home
from analysis.views.region import compare
from surveys.api.routes import ROUTES as SURVEY_ROUTES

from . import outages
from .health import healthz
from .operations import status

router = DefaultRouter()
router.include_format_suffixes = False
for prefix, viewset in [*SURVEY_ROUTES, *ANALYSIS_ROUTES]:
    router.register(prefix, viewset, basename=prefix)

urlpatterns = [
    path("", home, name="home"),
    path("region/", compare, name="region"),
    path("", include("owlsite.accounts.urls")),
    path("", include("surveys.urls")),
    path("areas/<slug:slug>/", include("analysis.urls")),
    path("help/<slug:topic>/", topic, name="help"),
    path("api/v1/", include((router.urls, "api"))),
    path("api/schema/", login_not_required(SpectacularAPIView.as_view()), name="schema"),
    path("site/status/", status.page, name="site-status"),
    path("healthz", healthz, name="healthz"),
]
handler500 = outages.fault

"""Django's settings, for an embedded site (SQLite) and for team mode (PostgreSQL and Redis) alike.

docs/operations.md lists the environment variables.
"""

from pathlib import Path
from typing import Any

import dj_database_url

from . import __version__, environment

OWLSITE_HOME = environment.home()
_PACKAGE = Path(__file__).resolve().parent
# The wheel carries templates, static files and help inside the package; a checkout has them beside it.
_ASSETS = _PACKAGE if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent
TEMPLATE_FOLDER = _ASSETS / "templates"
MODEL_HELP = _ASSETS / "docs" / "models"

SECRET_KEY = environment.secret_key()
DEBUG = environment.is_on("OWLSITE_DEBUG")
ALLOWED_HOSTS = environment.allowed_hosts()
if environment.is_on("OWLSITE_HTTPS"):
    if DEBUG:
        raise environment.SetupError(
            "OWLSITE_DEBUG shows records to anyone who meets a fault. Unset it on a real site."
        )
    SECURE_HSTS_SECONDS = 365 * 24 * 60 * 60
    SECURE_HSTS_INCLUDE_SUBDOMAINS = True
    SECURE_HSTS_PRELOAD = True
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SESSION_COOKIE_SECURE = True
    CSRF_COOKIE_SECURE = True
    SECURE_SSL_REDIRECT = True
    SECURE_REDIRECT_EXEMPT = ["^healthz$"]

INSTALLED_APPS = [
    "owlsite.accounts",
    "surveys",
    "analysis",
    "owlsite.operations",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django.forms",
    "django_filters",
    "django_htmx",
    "drf_spectacular",
    "rest_framework",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "owlsite.middleware.protect_pages",
    "owlsite.middleware.keep_logins",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "owlsite.middleware.limit_requests",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "owlsite.outages.ReportOutages",
]
ROOT_URLCONF = "owlsite.urls"
WSGI_APPLICATION = "owlsite.wsgi.application"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [TEMPLATE_FOLDER],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]
FORM_RENDERER = "owlsite.rendering.Renderer"

DATABASES: dict[str, Any]
_database_url = environment.url("DATABASE_URL", ("postgresql", "postgres"))
if _database_url:
    try:
        DATABASES = {"default": dj_database_url.parse(_database_url, conn_max_age=60, conn_health_checks=True)}
    except ValueError:
        raise environment.SetupError("DATABASE_URL cannot be read. Percent-encode its password.") from None
    DATABASES["default"].setdefault("OPTIONS", {}).setdefault("connect_timeout", 10)
else:
    DATABASES = {
        "default": {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": OWLSITE_HOME / "owlsite.sqlite3",
            "OPTIONS": {
                # IMMEDIATE makes a writer wait its turn; a deferred one fails when it finds another ahead of it.
                "transaction_mode": "IMMEDIATE",
                "timeout": 30,
                "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL",
            },
        }
    }
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

CELERY_BROKER_TRANSPORT_OPTIONS: dict[str, Any]
_redis_url = environment.broker_url()
if _redis_url:
    CELERY_BROKER_URL = _redis_url
    CELERY_BROKER_TRANSPORT_OPTIONS = {"socket_connect_timeout": 2, "socket_timeout": 5, "max_retries": 0}
else:
    CELERY_BROKER_URL = f"sqlite:///{OWLSITE_HOME / 'broker.sqlite3'}"
    CELERY_BROKER_TRANSPORT = "owlsite.broker:Transport"
    CELERY_BROKER_TRANSPORT_OPTIONS = {"connect_args": {"timeout": 10}, "max_retries": 0}
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_TASK_DEFAULT_QUEUE = "owlsite"
CELERY_TASK_IGNORE_RESULT = True
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False

# Every kind of background work. Each gets a Celery task, and is swept by every worker. See owlsite/jobs/.
BACKGROUND_JOBS = [
    "analysis.runs.execute.JOB",
    "analysis.runs.measuring.JOB",
    "analysis.runs.routine.JOB",
    "surveys.imports.jobs.JOB",
    "analysis.runs.tallying.JOB",
    "analysis.reporting.threshold_emails.JOB",
]
RUN_STALE_SECONDS = environment.number("OWLSITE_STALE_SECONDS", 30, "seconds")
WORKERS_ARE_URGENT = environment.is_on("OWLSITE_URGENT_WORKERS")
RUN_MINUTES = environment.number("OWLSITE_RUN_MINUTES", 240, "minutes")
RUN_MEMORY_MB = environment.number("OWLSITE_RUN_MEMORY_MB", 4000, "megabytes", least=400)
QUEUED_RUNS = int(environment.number("OWLSITE_QUEUED_RUNS", 100, "runs", least=1))

SITE_URL = environment.site_url()
# EMAIL_HOST and the rest keep Django's defaults unless a mail server is named.
_mail_settings = environment.mail_server()
globals().update(_mail_settings)
EMAIL_IS_SET_UP = bool(_mail_settings)

AUTH_USER_MODEL = "accounts.User"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.UserAttributeSimilarityValidator"},
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator"},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.NumericPasswordValidator"},
]
LOGIN_URL = "login"
LOGOUT_REDIRECT_URL = "login"
LOGIN_REDIRECT_URL = "home"
PASSWORD_RESET_TIMEOUT = 60 * 60 * 24 * 7
# Crews stay out for weeks, and a login that expires over a half-filled form loses it.
SESSION_COOKIE_AGE = 60 * 60 * 24 * 90
MESSAGE_STORAGE = "django.contrib.messages.storage.session.SessionStorage"

MAX_REQUEST_BYTES = 100_000_000
MAX_MAP_REQUEST_BYTES = 2_000_000_000
DATA_UPLOAD_MAX_NUMBER_FIELDS = 5000
# Modules of later apps, each with `write` and `load`, that add to a whole study area's zip.
ARCHIVE_PARTS = ["analysis.habitat.moving"]

USE_I18N = False
TIME_ZONE = "UTC"
FORMAT_MODULE_PATH = "owlsite.formats"

MEDIA_ROOT = environment.uploads()
# The web server leaves this among the uploads, so a worker can tell that it sees the same folder.
FILES_MARKER = "owlsite-uploads"
STATIC_URL = "/static/"
STATICFILES_DIRS = [_ASSETS / "static"]
STATICFILES_FINDERS = [
    "django.contrib.staticfiles.finders.FileSystemFinder",
    "django.contrib.staticfiles.finders.AppDirectoriesFinder",
    "owlsite.rendering.VendorFinder",
]
WHITENOISE_USE_FINDERS = True

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "owlsite.accounts.tokens.TokenAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PARSER_CLASSES": ["rest_framework.parsers.JSONParser"],
    "DEFAULT_FILTER_BACKENDS": ["django_filters.rest_framework.DjangoFilterBackend"],
    "DEFAULT_PAGINATION_CLASS": "surveys.api.paging.Paging",
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "EXCEPTION_HANDLER": "surveys.api.errors.handle",
    "TEST_REQUEST_DEFAULT_FORMAT": "json",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Owlsite",
    "DESCRIPTION": "Field records, data sets and model fits.",
    "VERSION": __version__,
    "SERVE_INCLUDE_SCHEMA": False,
    "COMPONENT_SPLIT_REQUEST": True,
    # Choices stay inline: several records have a field named kind or sex, each with choices of its own.
    "POSTPROCESSING_HOOKS": ["analysis.api.results.allow_overlap"],
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"discreet": {"class": "logging.Formatter" if DEBUG else "owlsite.logs.Discreet"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "discreet"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {"django": {"level": "ERROR"}},
}

"""The WSGI application that gunicorn serves."""

import os
from contextlib import suppress
from importlib import import_module

from django.conf import settings
from django.core.wsgi import get_wsgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "owlsite.settings")
application = get_wsgi_application()

# Django would otherwise import every view at each worker's first request.
import_module("owlsite.urls")

# A worker that finds this marker knows that it sees the same uploads as the site.
with suppress(OSError):
    settings.MEDIA_ROOT.mkdir(exist_ok=True)
    (settings.MEDIA_ROOT / settings.FILES_MARKER).touch()

"""Adding a photo to a visit, and serving it."""

from uuid import UUID

from django.contrib import messages
from django.http import FileResponse, Http404, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.http import require_POST

from owlsite.accounts.access import Ability
from surveys.display import record_url
from surveys.editing import KINDS, Conflict, Edit, photos
from surveys.forms.records import PhotoForm
from surveys.models import Photo

from .base import AreaRequest, area_view, attempt, load
from .details import show_record


@require_POST
@area_view(Ability.RECORD)
def upload(request: AreaRequest, pk: UUID) -> HttpResponse:
    """Add a photo to the visit with this ID."""
    visit = load(request, KINDS["visits"], pk)
    form = PhotoForm(request.POST, request.FILES)

    def save() -> None:
        data = form.cleaned_data
        content = {"visit": visit.id, "caption": data["caption"]}
        try:
            photos.save_photo(request.user, request.area, Edit(data["id"], content), data["file"])
        except Conflict:
            # The Back button brought up a form that was used already, and it now holds another photo.
            new_id = Photo().id
            photos.save_photo(request.user, request.area, Edit(new_id, content), data["file"])

    if not attempt(form, save):
        return show_record(request, KINDS["visits"], visit, photo_form=form)
    messages.success(request, "The photo is saved.")
    return redirect(record_url(request.area, "visits", pk))


@area_view(Ability.RECORD)
def picture(request: AreaRequest, pk: UUID, thumbnail: bool = False) -> FileResponse:
    return send(load(request, KINDS["photos"], pk), thumbnail)


def send(photo: Photo, thumbnail: bool = False) -> FileResponse:
    """Answer with a photo's file. The caller must have checked that the user may see it."""
    path = photos.path_of(photo, thumbnail)
    if not path.exists():
        raise Http404
    content_type = "image/jpeg" if thumbnail else photo.content_type
    suffix = content_type.removeprefix("image/")
    return FileResponse(path.open("rb"), content_type=content_type, filename=f"{photo.id}.{suffix}")

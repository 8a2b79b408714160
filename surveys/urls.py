"""The addresses of a study area's pages and of the field app. The API's are in api/routes.py."""

from django.urls import include, path, register_converter

from .editing import KINDS, Kind
from .views import (
    areas,
    birds,
    board,
    details,
    entry,
    exports,
    field_app,
    history,
    imports,
    lists,
    photos,
    review,
    submissions,
    territories,
)


class KindConverter:
    """Turns the name of a kind of record in an address, such as `visits`, into its Kind."""

    regex = "|".join(KINDS)

    def to_python(self, name: str) -> Kind:
        return KINDS[name]

    def to_url(self, kind: Kind | str) -> str:
        return kind if isinstance(kind, str) else kind.name


register_converter(KindConverter, "kind")

_in_area = [
    # Setting up
    path("settings/", areas.details, name="area-details"),
    path("people/", areas.people, name="area-people"),
    path("people/<int:pk>/remove/", areas.remove_person, name="area-remove-person"),
    path("location-log/", areas.location_views, name="location-log"),
    path("protocol/", areas.protocol, name="protocol"),
    # Following and reviewing a season
    path("board/", board.season_board, name="board"),
    path("review/", review.queue, name="review"),
    path("review/<slug:doubt>/dismiss/", review.dismiss, name="dismiss"),
    path("review/<slug:doubt>/correct/", review.correct, name="correct-doubt"),
    path("seasons/", review.seasons, name="seasons"),
    path("seasons/<int:year>/", review.change_season, name="season-change"),
    path("coverage/", review.coverage, name="coverage"),
    path("submissions/", submissions.submission_list, name="submissions"),
    path("submissions/<int:pk>/", submissions.submission_detail, name="submission"),
    path("submissions/<int:pk>/decide/", submissions.decide, name="submission-decide"),
    path("submissions/<int:pk>/file/", submissions.held_file, name="submission-file"),
    path("changes/", history.changes, name="changes"),
    # Files in and out
    path("exports/", exports.exports, name="exports"),
    path("imports/", imports.imports, name="imports"),
    path("imports/<uuid:pk>/", imports.detail, name="import"),
    path("imports/<uuid:pk>/match/", imports.match, name="import-match"),
    path("archive/", imports.whole_study, name="archive"),
    # Pages that only one kind of record has
    path("bands/stock/", birds.stock, name="stock"),
    path("birds/<uuid:pk>/merge/", birds.merge, name="merge"),
    path("territories/<uuid:pk>/<int:year>/", territories.territory_year, name="territory-year"),
    path("visits/<uuid:pk>/photos/", photos.upload, name="photo-upload"),
    path("photos/<uuid:pk>/file/", photos.picture, name="photo-file"),
    path("photos/<uuid:pk>/thumbnail/", photos.picture, {"thumbnail": True}, name="photo-thumbnail"),
    # Pages that the kinds share
    path("<kind:kind>/", lists.records, name="records"),
    path("<kind:kind>/new/", entry.enter, name="record-new"),
    path("<kind:kind>/<uuid:pk>/", details.detail, name="record"),
    path("<kind:kind>/<uuid:pk>/edit/", entry.enter, name="record-edit"),
    path("<kind:kind>/<uuid:pk>/delete/", history.delete, name="record-delete"),
    path("<kind:kind>/<uuid:pk>/history/", history.history, name="record-history"),
    path("<kind:kind>/<uuid:pk>/history/<int:version>/restore/", history.restore, name="record-restore"),
]

urlpatterns = [
    path("field/", field_app.app, name="field"),
    path("field/service-worker.js", field_app.service_worker, name="field-worker"),
    path("field/manifest.json", field_app.manifest, name="field-manifest"),
    path("rescue/", field_app.rescue_upload, name="rescue"),
    path("areas/new/", areas.new_area, name="area-new"),
    path("areas/<slug:slug>/", include(_in_area)),
]

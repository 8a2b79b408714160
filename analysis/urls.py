from django.urls import path

from .views import analyses, dashboard, datasets, layers, measures, results, runs, scenarios, sets

urlpatterns = [
    path("", dashboard.dashboard, name="dashboard"),
    path("data-sets/", datasets.data_sets, name="data-sets"),
    path("data-sets/new/", datasets.new, name="data-set-new"),
    path("data-sets/<uuid:pk>/", datasets.detail, name="data-set"),
    path("data-sets/<uuid:pk>/rows/<int:row>/", datasets.cell, name="data-set-row"),
    path("data-sets/<uuid:pk>/download/", datasets.download, name="data-set-download"),
    path("data-sets/<uuid:pk>/fit/", runs.new, name="run-new"),
    path("data-sets/<uuid:pk>/sets/", sets.choose, name="data-set-sets"),
    path("data-sets/<uuid:pk>/sets/own/", sets.own, name="data-set-own-set"),
    path("data-sets/<uuid:pk>/sets/<slug:design>/", sets.design, name="data-set-design"),
    path("analyses/", analyses.choose, name="analyses"),
    path("analyses/guided/", analyses.guided, name="analysis-guided"),
    path("analyses/<slug:method>/", analyses.new, name="analysis-new"),
    path("habitat/", layers.listing, name="habitat"),
    path("habitat/add/<slug:what>/", layers.add, name="layer-new"),
    path("habitat/layers/<uuid:pk>/", layers.detail, name="layer"),
    path("habitat/layers/<uuid:pk>/picture/", layers.picture, name="layer-picture"),
    path("habitat/layers/<uuid:pk>/file/", layers.original, name="layer-file"),
    path("habitat/layers/<uuid:pk>/remove/", layers.remove, name="layer-remove"),
    path("habitat/progress/", layers.progress, name="habitat-progress"),
    path("measuring/", layers.settings, name="habitat-settings"),
    path("measures/", measures.check, name="habitat-measures"),
    path("measures/names/", measures.names, name="habitat-names"),
    path("correlations/", measures.screen, name="habitat-correlations"),
    path("scenarios/", scenarios.new, name="scenarios"),
    path("saved-sets/", sets.saved_sets, name="saved-sets"),
    path("runs/", runs.runs, name="runs"),
    path("runs/<uuid:pk>/", runs.detail, name="run"),
    path("runs/<uuid:pk>/progress/", runs.progress, name="run-progress"),
    *(path(f"runs/<uuid:pk>/{name}/", runs.act, {"action": name}, name=f"run-{name}") for name in runs.ACTIONS),
    *(
        path(f"runs/<uuid:pk>/{view.__name__}/", view, name=f"run-{view.__name__}")
        for view in (
            results.estimates,
            results.workbook,
            results.folder,
            results.draws,
            results.territories,
            results.predict,
            results.check,
        )
    ),
    path("runs/<uuid:pk>/save/", sets.keep, name="run-save"),
    path("runs/<uuid:pk>/open/", sets.member, name="run-open"),
]

"""The API of study areas and records, under /api/v1/.

    routes.py       every route, with its view set: start here
    records.py      the view set that all kinds of record share; special.py has what some kinds add
    serializers.py  the records' serializers, made from surveys.editing.KINDS
    areas.py        study areas; derived.py has the shapes of their statuses, doubts and geometry
    sync.py         what the field app calls

The docstrings of view sets, their actions and serializers are published in the OpenAPI schema, and subclasses inherit
them. So a note on one of these that is only for developers is a comment.
"""

"""A database index whose columns depend on the database. Migrations refer to it by this module's name."""

from typing import Any

from django.db import models


class IndexWithNotes(models.Index):
    """An index that on SQLite also holds the `notes` column, so that a search of the notes never reads the table.

    On PostgreSQL it is a plain index, since PostgreSQL refuses entries that long.
    """

    def create_sql(self, model: Any, schema_editor: Any, using: str = "", **kwargs: Any) -> Any:
        fields = list(self.fields)
        if schema_editor.connection.vendor == "sqlite":
            fields.append("notes")
        index = models.Index(fields=fields, name=self.name)
        return index.create_sql(model, schema_editor, using, **kwargs)

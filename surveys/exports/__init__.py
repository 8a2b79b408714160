"""Choosing the records that go into files for other programs and agencies: a GIS, the banding laboratory and GBIF.

These modules query the database, and `surveys.formats` writes the bytes. Files that Owlsite itself reads back, the
lists of records and the archive of a whole study area, are written beside their readers in `surveys.imports`.
"""

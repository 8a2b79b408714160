"""Readers and writers of file formats: bytes in, tables or shapes out, and the reverse.

Nothing here knows of the database. `surveys.imports` decides what an uploaded table means, and `surveys.exports`
chooses the records that go into a file. `owlsite fit` loads these modules at start-up, so they import no Django, and
those that read tables import heavy libraries only inside the function that needs them.

    tables                  reading CSV and Excel, with `decoding`, `delimited` and `workbooks` beneath it
    values, dates, times    parsing the text in a cell as a number, a date or a time of day
    table_writers           writing CSV and Excel
    zip_files               opening zip files within limits
    places                  GIS files: GPX, GeoJSON, KML, GeoPackage and shapefiles
    base_maps, map_tiles    offline maps for the field app, from MBTiles or GeoTIFF
    bbl, darwin_core, eml   what the Bird Banding Laboratory and GBIF take
"""

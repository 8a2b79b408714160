"""Importing a study's existing records from an uploaded file into the database, all or nothing.

`surveys.formats` turns the file's bytes into tables of text. This package decides what those tables mean, and hands
the records to `surveys.editing`, which validates and writes them. An import passes through these modules:

    layouts         the kinds of table that can be imported, and the columns of each
    outlines        the uploaded file's tables, and a sample of each column
    plans           which column fills which field and what each code means, guessed with `matching` and `spellings`
    loading         one transaction, in which `table_reader` parses the cells and `loaders` and `visits` save the rows
    report          the problems and counts that the user sees
    undo            taking a saved import back

Two writers live here because their files must import again: `record_tables` (one kind of record) and `archive`
(a whole study area). Files that are meant for other programs are made in `surveys.exports`.
"""

"""Reads the stored records into the plain values that surveys.protocol works on, and applies its rules to them.

Nothing here writes a record, which is for surveys.editing, or touches a file, which is for surveys.formats (file
formats), surveys.imports (files into records) and surveys.exports (records into files).

    study.py        start here: a study area, a territory or a year, judged by the protocol
    surveys.py      visits, with all that was recorded on them
    identities.py   which bird each capture and resight is of
    places.py       territories' cores, centres and circles, and survey coverage
    board.py        the season board
    lives.py        one bird's life
    doubts/         records that disagree with each other, for the Review page
    season_fit.py   whether the season fits the visits' dates
    withheld.py     text that managers may not read, since it holds a position
    rows.py         the fast reading of rows that the others use

A study is read in a fixed number of queries, however many visits it has.
"""

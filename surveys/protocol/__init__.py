"""The field protocol's rules, as functions of plain values. Nothing here uses Django or the database.

docs/protocol.md states the same rules for biologists. Each of its sections has a file:

    What a visit counts for                     findings.py; owls.py joins a visit's records into its owls
    Status of a territory in a year             status.py for Occupied and Pair; breeding.py for Nesting and Young
        Bad weather                             weather.py
        What the season board asks for          needs.py
        Owls just outside the season            out_of_season.py
        Owls that answer from beyond the core   distant_responses.py
        Not nesting, and no young               mousing.py for one visit's signs; breeding.py for the season's
        Counting young                          breeding.py
        Summaries and overrides                 stated.py
    Which records can make a share              shares.py
    Detection histories                         detection_histories.py, with periods.py and daylight.py
    Capture histories                           capture_histories.py, with ages.py and bands.py
    Centres, circles and coverage               geometry.py and coverage.py

The rules read the values in evidence.py and the numbers in settings.py, and give a status in the types of answers.py.
clocks.py, positions.py and season_fit.py interpret times, UTM positions and the season's dates.

To add a rule:

1. Write a function named for it in its section's file, with a docstring that states the rule and its source. Call it
   from the function at the top of that file, which applies the section's rules.
2. Make each of its numbers a field of `settings.Protocol`. The Settings page and its checks follow from that.
3. If it needs a fact that evidence.py lacks, add the fact there and read it in surveys/queries/surveys.py.
4. State it in docs/protocol.md, and test it in tests/surveys/protocol/.

surveys.queries reads the stored records into these values. surveys.formats and surveys.imports read files.
"""

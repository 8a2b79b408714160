"""A simulated study: first the owls, then the records that crews would have made of them.

    landscape.py    the forest, its fires and harvests, and the weather
    upsets.py       the settings that make a study untidy
    owls.py         the true population, year by year; population.py has its types and true values
    fieldwork.py    the visits that a crew makes to one territory
    ledger.py       the records as they are made, and the bands on the birds
    study.py        runs all of these and saves the study

A seed gives the same study only while the random draws keep their order, so take care when moving a line that draws.
"""

"""The names that studies commonly give to columns and codes, from which an import makes its first guesses.

The user sees every guess and can change it. In the tables here, spellings are separated by spaces and are written
as `folded` returns them.
"""

import re

# Other titles for the column of each field, the likeliest first.
_COLUMN_TITLES = {
    "territory": "site sitecode siteid terr territorycode territoryid pac activitycenter "
    "sitename territoryname location",
    "name": "sitename territoryname",
    "date": "surveydate visitdate capturedate checkdate datetime dateofvisit obsdate observationdate eventdate",
    "started_at": "start starttime timestart begin timein time",
    "ended_at": "end endtime timeend stop stoptime finish timeout",
    "observed_at": "time detectiontime responsetime",
    "offered_at": "time",
    "visit_start": "start starttime",
    "minutes": "duration mins min effort",
    "kind": "type visittype surveytype",
    "observers": "observer crew surveyor surveyors obs",
    "result": "response detected detection outcome finding found status occupancy state observation",
    "young": "fledged fledglings juveniles numberfledged nyoung",
    "notes": "note comments comment remarks",
    "latitude": "lat y",
    "longitude": "lon long lng x",
    "utm_easting": "utme utmx east",
    "utm_northing": "utmn utmy north",
    "utm_zone": "zone",
    "band_number": "band bandno bandnumber bandnum metalband usgsband bird",
    "bird": "band bandno bandnumber bandnum metalband usgsband",
    "number": "band bandno bandnumber",
    "age_class": "age",
    "colour": "color bandcolor bandcolour",
    "weight_g": "weight mass wt",
    "wing_mm": "wing wingchord",
    "tail_mm": "tail taillength",
    "distance_m": "distance dist",
    "bearing": "azimuth",
    "count": "number n",
    "station": "stationid stationcode",
    "territories": "territory site territorie",
    "tree": "nest nestid treeid",
    "stage": "status neststatus",
    "temperature_c": "tempc",
    "precipitation": "precip",
    "species": "spp sp",
    "owl": "sex",
    "year": "yr season",
    "diameter_cm": "dbh dbhcm diameterc",
    "tree_species": "treespeci",
}
# Titles for the field `code`, which depend on what the table lists.
_CODE_COLUMN_TITLES = {
    "territories": "territory territorycode territoryid site sitecode siteid id",
    "stations": "station stationcode stationid id",
    "birds": "bird birdid band bandno bandnumber id",
    "nest-trees": "tree treeid nest nestid id",
}
# Codes for each value of a field with choices. One code may be under several values: the field decides between them.
_CODES = {
    "yes": "y true 1 x",
    "no": "n false 0",
    "male": "m singlemale",
    "female": "f singlefemale",
    "unknown": "u unk",
    "adult": "a ad aty",
    "juvenile": "j juv hy fledgling young",
    "S1": "sy sa1",
    "S2": "ty sa2",
    "spotted_owl": "stoc spow nsow csow msow usow nso cso spotted strixoccidentalis",
    "barred_owl": "stva bado bdow baow barred strixvaria",
    "hybrid_owl": "sboh hybrid sparred",
    "great_horned_owl": "ghow buvi",
    "night": "n nocturnal",
    "walk_in": "w wi day daytime followup",
    "nest_check": "nest",
    "none": "0 n no false noresponse nr nodetection nothing notdetected notfound noowls nobirds negative absent "
    "empty vacant unoccupied",
    "owl": "1 y yes true heard seen owlheard detected response u unknown single singleowl singlebird one oneowl "
    "present occupied positive",
    "breeding": "pairbreeding breedingpair nesting pairnesting nestingpair",
    "pair": "p pr",
    "cancelled": "canceled notsurveyed snow rain",
    "left": "l",
    "right": "r",
    "heard": "h a audio auditory",
    "seen": "s v visual",
    "grey": "gray",
    "unoccupied": "vacant empty",
    "present": "y yes",
    "absent": "n no",
    "sure": "y yes certain",
    "unsure": "n no uncertain",
}
NEGATIVE_CHOICES = ("no", "none", "absent", "unsure")
"""The values for which the code N is read as "no"."""


def key_of(code: str) -> str:
    """Return a code in lower case with single spaces, so that `Bear  Creek` and `bear creek` compare equal."""
    return " ".join(code.casefold().split())


def folded(text: str) -> str:
    """Return only the letters and digits of a text, in lower case: `Band No.` becomes `bandno`."""
    return re.sub(r"[\W_]+", "", text.casefold())


def column_spellings(kind: str, name: str, label: str) -> list[str]:
    """Return the folded titles that a field's column may have in a table of this kind, the likeliest first."""
    other_titles = _CODE_COLUMN_TITLES[kind] if name == "code" else _COLUMN_TITLES.get(name, "")
    return [folded(name), folded(label), *other_titles.split()]


def guess_code(cell: str, choices: dict[str, str]) -> str | None:
    """Return the value among `choices` that a cell probably means, or None if the cell is not recognised."""
    text = folded(cell)
    if not text:
        return None
    # A choice's own value or label outranks a code for another choice.
    for value, label in choices.items():
        if text in (folded(value), folded(label)):
            return value
    for value in choices:
        if text in _CODES.get(value, "").split():
            return value
    return None

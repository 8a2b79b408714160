"""The description of a data set, in EML 2.2 as GBIF's profile orders it."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from .places.markup import DECLARATION, escape, tag

LICENCES = {
    # The three that GBIF accepts.
    "CC-BY-4.0": ("Creative Commons Attribution (CC-BY) 4.0", "licenses/by/4.0"),
    "CC-BY-NC-4.0": ("Creative Commons Attribution Non Commercial (CC-BY-NC) 4.0", "licenses/by-nc/4.0"),
    "CC0-1.0": ("Public Domain (CC0 1.0)", "publicdomain/zero/1.0"),
}


class Description(NamedTuple):
    identifier: str
    title: str
    organisation: str
    email: str
    licence: str
    published: date
    abstract: Sequence[str]
    days: tuple[date, date]
    bounds: tuple[float, float, float, float] | None
    """West, east, north and south."""
    taxa: Sequence[str]


def write_eml(about: Description) -> bytes:
    party = tag("organizationName", about.organisation) + tag("electronicMailAddress", about.email)
    licence, address = LICENCES[about.licence]
    link = f'<ulink url="http://creativecommons.org/{address}/legalcode">{tag("citetitle", licence)}</ulink>'
    return f"""{DECLARATION}<eml:eml xmlns:eml="https://eml.ecoinformatics.org/eml-2.2.0"
  xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
  xsi:schemaLocation="https://eml.ecoinformatics.org/eml-2.2.0 https://rs.gbif.org/schema/eml-gbif-profile/1.3/eml.xsd"
  packageId="{escape(about.identifier)}" system="http://gbif.org" scope="system" xml:lang="eng">
<dataset>
  {tag("title", about.title)}
  <creator>{party}</creator>
  <metadataProvider>{party}</metadataProvider>
  {tag("pubDate", about.published)}
  <language>eng</language>
  <abstract>{"".join(tag("para", text) for text in about.abstract)}</abstract>
  <intellectualRights><para>This work is licensed under a {link} License.</para></intellectualRights>
  <coverage>{_coverage(about)}</coverage>
  <contact>{party}</contact>
</dataset>
</eml:eml>
""".encode()


def _coverage(about: Description) -> str:
    where = ""
    if about.bounds:
        sides = zip(("west", "east", "north", "south"), about.bounds, strict=True)
        box = "".join(tag(f"{side}BoundingCoordinate", degrees) for side, degrees in sides)
        where = (
            f"<geographicCoverage>{tag('geographicDescription', 'The grid cells that hold the territories.')}"
            f"<boundingCoordinates>{box}</boundingCoordinates></geographicCoverage>"
        )
    first, last = (tag("calendarDate", day) for day in about.days)
    when = f"<rangeOfDates><beginDate>{first}</beginDate><endDate>{last}</endDate></rangeOfDates>"
    taxa = "".join(f"<taxonomicClassification>{tag('taxonRankValue', t)}</taxonomicClassification>" for t in about.taxa)
    return f"{where}<temporalCoverage>{when}</temporalCoverage><taxonomicCoverage>{taxa}</taxonomicCoverage>"

"""Writing a data set's metadata in Ecological Metadata Language (EML) 2.2, in the order of GBIF's profile."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from .places.xml_documents import DECLARATION, escape, text_element

LICENCES = {
    # The three that GBIF accepts, each with its title and its path at creativecommons.org.
    "CC-BY-4.0": ("Creative Commons Attribution (CC-BY) 4.0", "licenses/by/4.0"),
    "CC-BY-NC-4.0": ("Creative Commons Attribution Non Commercial (CC-BY-NC) 4.0", "licenses/by-nc/4.0"),
    "CC0-1.0": ("Public Domain (CC0 1.0)", "publicdomain/zero/1.0"),
}


class Description(NamedTuple):
    """What GBIF shows about a data set. `licence` is a key of LICENCES, and `abstract` is a list of paragraphs."""

    identifier: str
    title: str
    organisation: str
    email: str
    licence: str
    published: date
    abstract: Sequence[str]
    days: tuple[date, date]
    """The first and the last."""
    bounds: tuple[float, float, float, float] | None
    """West, east, north and south."""
    taxa: Sequence[str]


def write_eml(about: Description) -> bytes:
    party = text_element("organizationName", about.organisation) + text_element("electronicMailAddress", about.email)
    licence_title, licence_path = LICENCES[about.licence]
    licence_url = f"http://creativecommons.org/{licence_path}/legalcode"
    link = f'<ulink url="{licence_url}">{text_element("citetitle", licence_title)}</ulink>'
    abstract = "".join(text_element("para", paragraph) for paragraph in about.abstract)
    coverage = _geographic_coverage(about) + _temporal_coverage(about) + _taxonomic_coverage(about)
    return f"""{DECLARATION}<eml:eml xmlns:eml="https://eml.ecoinformatics.org/eml-2.2.0"
  xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
  xsi:schemaLocation="https://eml.ecoinformatics.org/eml-2.2.0 https://rs.gbif.org/schema/eml-gbif-profile/1.3/eml.xsd"
  packageId="{escape(about.identifier)}" system="http://gbif.org" scope="system" xml:lang="eng">
<dataset>
  {text_element("title", about.title)}
  <creator>{party}</creator>
  <metadataProvider>{party}</metadataProvider>
  {text_element("pubDate", about.published)}
  <language>eng</language>
  <abstract>{abstract}</abstract>
  <intellectualRights><para>This work is licensed under a {link} License.</para></intellectualRights>
  <coverage>{coverage}</coverage>
  <contact>{party}</contact>
</dataset>
</eml:eml>
""".encode()


def _geographic_coverage(about: Description) -> str:
    if not about.bounds:
        return ""
    description = text_element("geographicDescription", "The grid cells that hold the territories.")
    box = ""
    for side, degrees in zip(("west", "east", "north", "south"), about.bounds, strict=True):
        box += text_element(f"{side}BoundingCoordinate", degrees)
    return f"<geographicCoverage>{description}<boundingCoordinates>{box}</boundingCoordinates></geographicCoverage>"


def _temporal_coverage(about: Description) -> str:
    first_day, last_day = about.days
    begin = f"<beginDate>{text_element('calendarDate', first_day)}</beginDate>"
    end = f"<endDate>{text_element('calendarDate', last_day)}</endDate>"
    return f"<temporalCoverage><rangeOfDates>{begin}{end}</rangeOfDates></temporalCoverage>"


def _taxonomic_coverage(about: Description) -> str:
    taxa = ""
    for taxon in about.taxa:
        taxa += f"<taxonomicClassification>{text_element('taxonRankValue', taxon)}</taxonomicClassification>"
    return f"<taxonomicCoverage>{taxa}</taxonomicCoverage>"

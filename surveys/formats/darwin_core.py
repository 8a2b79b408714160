"""A Darwin Core Archive of sampling events, with the Occurrence and Humboldt extensions."""

import csv
import io
import zipfile
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

DWC, ECO = "http://rs.tdwg.org/dwc/terms/", "http://rs.tdwg.org/eco/terms/"

Row = Mapping[str, Any]


class Part(NamedTuple):
    """A file of the archive. Its first column is eventID, which joins it to the rest."""

    file: str
    row_type: str
    namespace: str
    terms: tuple[str, ...]


EVENTS = Part("event.csv", f"{DWC}Event", DWC, (
    "eventDate", "samplingProtocol", "sampleSizeValue", "sampleSizeUnit", "samplingEffort", "eventRemarks",
    "locationID", "countryCode", "decimalLatitude", "decimalLongitude", "geodeticDatum",
    "coordinateUncertaintyInMeters", "dataGeneralizations", "informationWithheld",
))  # fmt: skip
OCCURRENCES = Part("occurrence.csv", f"{DWC}Occurrence", DWC, (
    "occurrenceID", "basisOfRecord", "scientificName", "kingdom", "occurrenceStatus", "individualCount", "sex",
    "lifeStage", "occurrenceRemarks",
))  # fmt: skip
HUMBOLDT = Part("humboldt.csv", f"{ECO}Event", ECO, (
    "targetTaxonomicScope", "isTaxonomicScopeFullyReported", "isAbsenceReported", "protocolNames",
    "eventDurationValue", "eventDurationUnit", "isSamplingEffortReported", "samplingEffortValue",
    "samplingEffortUnit", "reportedWeather",
))  # fmt: skip


def write_archive(rows: Mapping[Part, Iterable[Row]], eml: bytes) -> bytes:
    """The first part is the core. Rows are written as they come, since a large study has a million."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("meta.xml", _meta(list(rows)))
        archive.writestr("eml.xml", eml)
        for part, found in rows.items():
            with io.TextIOWrapper(archive.open(part.file, "w"), "utf-8", newline="") as text:
                writer = csv.DictWriter(text, ("eventID", *part.terms), lineterminator="\n")
                writer.writeheader()
                writer.writerows(found)
    return file.getvalue()


def _meta(parts: list[Part]) -> bytes:
    root = Element("archive", xmlns="http://rs.tdwg.org/dwc/text/", metadata="eml.xml")
    layout = {"encoding": "UTF-8", "fieldsTerminatedBy": ",", "linesTerminatedBy": "\\n", "fieldsEnclosedBy": '"'}
    for part in parts:
        is_core = part is parts[0]
        node = SubElement(
            root, "core" if is_core else "extension", layout, ignoreHeaderLines="1", rowType=part.row_type
        )
        SubElement(SubElement(node, "files"), "location").text = part.file
        SubElement(node, "id" if is_core else "coreid", index="0")
        if is_core:
            SubElement(node, "field", index="0", term=f"{DWC}eventID")
        for index, term in enumerate(part.terms, 1):
            SubElement(node, "field", index=str(index), term=part.namespace + term)
    indent(root)
    return tostring(root, "UTF-8", xml_declaration=True)

"""Writing a Darwin Core Archive of sampling events, with the Occurrence and Humboldt extensions, as GBIF takes it."""

import csv
import io
import zipfile
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

# The namespaces of the terms of Darwin Core, and of its Humboldt extension.
DWC = "http://rs.tdwg.org/dwc/terms/"
ECO = "http://rs.tdwg.org/eco/terms/"

Row = Mapping[str, Any]
"""The value of each term. A term that is left out gets an empty cell."""


class DataFile(NamedTuple):
    """A CSV file of the archive. Its first column is eventID, which joins it to the rest, and `terms` follow."""

    name: str
    row_type: str
    namespace: str
    terms: tuple[str, ...]


EVENTS = DataFile(
    "event.csv",
    f"{DWC}Event",
    DWC,
    (
        "eventDate",
        "samplingProtocol",
        "sampleSizeValue",
        "sampleSizeUnit",
        "samplingEffort",
        "eventRemarks",
        "locationID",
        "countryCode",
        "decimalLatitude",
        "decimalLongitude",
        "geodeticDatum",
        "coordinateUncertaintyInMeters",
        "dataGeneralizations",
        "informationWithheld",
    ),
)
OCCURRENCES = DataFile(
    "occurrence.csv",
    f"{DWC}Occurrence",
    DWC,
    (
        "occurrenceID",
        "basisOfRecord",
        "scientificName",
        "kingdom",
        "occurrenceStatus",
        "individualCount",
        "sex",
        "lifeStage",
        "occurrenceRemarks",
    ),
)
HUMBOLDT = DataFile(
    "humboldt.csv",
    f"{ECO}Event",
    ECO,
    (
        "targetTaxonomicScope",
        "isTaxonomicScopeFullyReported",
        "isAbsenceReported",
        "protocolNames",
        "eventDurationValue",
        "eventDurationUnit",
        "isSamplingEffortReported",
        "samplingEffortValue",
        "samplingEffortUnit",
        "reportedWeather",
    ),
)


def write_archive(rows: Mapping[DataFile, Iterable[Row]], eml: bytes) -> bytes:
    """Return the zip, from the rows of each data file and the metadata in EML. The first data file is the core.

    Rows are written as they come, since a large study has a million.
    """
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("meta.xml", _descriptor(list(rows)))
        archive.writestr("eml.xml", eml)
        for data_file, file_rows in rows.items():
            with io.TextIOWrapper(archive.open(data_file.name, "w"), "utf-8", newline="") as text:
                writer = csv.DictWriter(text, ("eventID", *data_file.terms), lineterminator="\n")
                writer.writeheader()
                writer.writerows(file_rows)
    return file.getvalue()


def _descriptor(data_files: list[DataFile]) -> bytes:
    """Return meta.xml, which tells a reader the term in each column of each file."""
    root = Element("archive", xmlns="http://rs.tdwg.org/dwc/text/", metadata="eml.xml")
    core, *extensions = data_files

    element = _add_file_element(root, "core", core)
    SubElement(element, "id", index="0")
    SubElement(element, "field", index="0", term=f"{DWC}eventID")
    _add_terms(element, core)
    for extension in extensions:
        element = _add_file_element(root, "extension", extension)
        SubElement(element, "coreid", index="0")
        _add_terms(element, extension)
    indent(root)
    return tostring(root, "UTF-8", xml_declaration=True)


def _add_file_element(root: Element, tag: str, data_file: DataFile) -> Element:
    dialect = {"encoding": "UTF-8", "fieldsTerminatedBy": ",", "linesTerminatedBy": "\\n", "fieldsEnclosedBy": '"'}
    element = SubElement(root, tag, dialect, ignoreHeaderLines="1", rowType=data_file.row_type)
    files = SubElement(element, "files")
    SubElement(files, "location").text = data_file.name
    return element


def _add_terms(element: Element, data_file: DataFile) -> None:
    for index, term in enumerate(data_file.terms, 1):
        SubElement(element, "field", index=str(index), term=data_file.namespace + term)

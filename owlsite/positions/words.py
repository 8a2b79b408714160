"""Pieces of pattern for the words that stand around coordinates, and around ordinary figures."""

import re

# Digits may touch these words, as in N38 and 120W, so \b would not do. Nor is the s of "owl's" a word.
START = r"(?<![^\W\d])(?<![a-z]')"
END = r"(?![^\W\d])"

NORTH_SOUTH = rf"(?:{START}(?:north|south|nord|norte|noord|s[uü]d|sur|sul|zuid|[NS]|[сю]\. ?ш){END}|[北南][纬緯])"
EAST_WEST = rf"(?:{START}(?:east|west|o?este?|o[uv]est|leste|o?ost|[EWO]|[вз]\. ?д){END}|[东東西][经經経])"
LATITUDE = rf"{START}(?:lat|latitude?|breite){END}"
LONGITUDE = rf"{START}(?:lon|long|lng|longitude?|länge){END}"
DEGREE_MARK = rf"(?:°|deg(?:rees?|s)?{END}\.?|grad(?:os)?{END})"

UNIT_AFTER = re.compile(
    r" ?(?:%|° ?[CF]\b|[€£$]|(?:ha|hectares?|acres?|ac|km2?|mi|miles?|cm|mm|kg|g|m2|sq|square|percent|dollars?|euros?"
    r"|francs?|USD|EUR|CHF|GBP|hours?|days?|years?|minutes|seconds|bytes|respectively)\b)"
)
COUNTED_AFTER = re.compile(
    r" (?:owls|birds|pairs|trees|records|rows|visits|surveys|sites|territories|clips|calls|detections|draws"
    r"|iterations|pixels|cells|people)\b"
)
DOCUMENT_BEFORE = re.compile(
    r"\b(?:permits?|licen[cs]es?|contracts?|orders?|agreements?|grants?|invoices?|sales?|reports?)"
    r"(?: numbers?| nos?)?[.:]? #?$",
    re.IGNORECASE,
)
OPEN_SEA_DEGREES = 4.5
"""No land lies this near to 0°, 0°. That rules out pairs of probabilities, rates and most coefficients."""

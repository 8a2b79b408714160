"""The options that `owlsite fit` and `owlsite fit-set` share."""

import argparse

DATA_HELP = "a CSV, Excel, MARK .inp or PRESENCE .pao file, a folder or a zip; several are study areas of one fit"
MOST_DIGITS = 18
"""A longer number would not fit in a 64-bit integer."""


def whole_number(text: str) -> int:
    if not text.isdecimal() or len(text) > MOST_DIGITS:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number of 0 or more")
    return int(text)


def name_and_value(text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"'{text}' is not NAME=VALUE")
    return name.strip(), value


def add_common_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        type=name_and_value,
        metavar="NAME=VALUE",
        help="a setting of the model, such as missing=drop, or what the file does not say, such as seasons=5",
    )
    parser.add_argument("--first-year", type=whole_number, metavar="YEAR", help="the first occasion's year (default 1)")
    parser.add_argument("--seed", type=whole_number, default=0, metavar="N", help="for the starting points (default 0)")
    parser.add_argument(
        "--workers",
        type=whole_number,
        metavar="N",
        help="processes for a set, replicates or chains (default: one per core)",
    )
    parser.add_argument("--workbook", metavar="FILE", help="also write the result as an Excel workbook")
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")

"""Working out whether a MARK file's histories are of birds, of sites, or of two species at sites. It does not say."""

import re

from analysis.formats.questions import Interview

from .records import InpFile

KINDS = {
    "captures": "birds, for survival",
    "detections": "sites, for occupancy",
    "two-species": "sites, with a pair of codes for two species",
}
ENOUGH_HISTORIES = 10
"""With fewer different histories, a pattern among them may be chance."""

# Known-fate and recovery data have a pair of codes for each occasion: whether alive at its start, and dead by its end.
_LIVE_DEAD = re.compile(r"(00)*(11|10(00|10)*(11|01)?)(00)*")
_SPECIES_PAIRS = re.compile(r"([01]{2}|\.\.)+")


def ask_kind(inp: InpFile, interview: Interview) -> str:
    """Return one of KINDS. Histories that look like another kind than the caller expects need the user's word."""
    histories = set(inp.histories)
    comments = " ".join(inp.header).casefold()
    size = f"{len(inp.histories):,} records with {len(inp.histories[0]) // 2}"

    why = "a MARK file does not say which model it is for."
    default: str | None
    if "kind" in inp.legend:
        default = inp.legend["kind"]
    elif _looks_live_dead(histories, comments):
        default = None
        why = (
            f"these look like known-fate or dead-recovery data: {size} live/dead pairs. Owlsite has no known-fate "
            "or recovery model; fit them in MARK or RMark. Go on only if each character is one occasion."
        )
    elif interview.codes == "species" and all(map(_SPECIES_PAIRS.fullmatch, histories)):
        default = "two-species"
    elif _has_paired_dots(histories):
        default = None
        why = f"these look like two-species data: {size} pairs of codes."
    else:
        default = interview.expected or _guess_kind(inp, histories, comments)
    return interview.choose(inp.name, "kind", KINDS, default=default, why=why)


def _guess_kind(inp: InpFile, histories: set[str], comments: str) -> str | None:
    # Only birds can have a negative frequency, and only sites a history with no 1.
    if "recapture" in comments or (inp.numbers[:, 0] < 0).any():
        return "captures"
    if "occupancy" in comments or any("1" not in history for history in histories):
        return "detections"
    return None


def _looks_live_dead(histories: set[str], comments: str) -> bool:
    has_evidence = len(histories) >= ENOUGH_HISTORIES or bool(re.search("known.fate|radio|recover", comments))
    has_several_pairs = all(len(history) >= 4 for history in histories)
    return has_evidence and has_several_pairs and all(map(_LIVE_DEAD.fullmatch, histories))


def _has_paired_dots(histories: set[str]) -> bool:
    """Tell whether missed surveys always come as two dots, as they do where each survey has a code for two species."""
    patterns = {re.sub("[0-9]", "x", history) for history in histories}
    return len(patterns) >= ENOUGH_HISTORIES // 2 and all(re.fullmatch(r"(xx|\.\.)+", pattern) for pattern in patterns)

"""Codes that several kinds of record share."""

from django.db.models import TextChoices


class Datum(TextChoices):
    """The datum of a UTM position. The same numbers in NAD27 and NAD83 can be about 200 m apart."""

    NAD27 = "NAD27", "NAD27"
    NAD83 = "NAD83", "NAD83"
    WGS84 = "WGS84", "WGS84"
    WGS84_SOUTH = "WGS84S", "WGS84, southern hemisphere"


class Species(TextChoices):
    SPOTTED_OWL = "spotted_owl", "Spotted owl"
    BARRED_OWL = "barred_owl", "Barred owl"
    HYBRID_OWL = "hybrid_owl", "Spotted × barred hybrid"
    GREAT_HORNED_OWL = "great_horned_owl", "Great horned owl"
    GREAT_GRAY_OWL = "great_gray_owl", "Great gray owl"
    GOSHAWK = "goshawk", "Goshawk"
    STUDY_SPECIES = "study_species", "Study species not listed here"
    OTHER = "other", "Other species"
    UNKNOWN = "unknown", "Unknown species"


class Sex(TextChoices):
    MALE = "male"
    FEMALE = "female"
    UNKNOWN = "unknown"


class AgeClass(TextChoices):
    """A juvenile hatched this year. S1 and S2 are one and two years old, and an adult is three or older."""

    ADULT = "adult"
    S2 = "S2", "Subadult S2"
    S1 = "S1", "Subadult S1"
    JUVENILE = "juvenile"
    UNKNOWN = "unknown"


class Leg(TextChoices):
    LEFT = "left"
    RIGHT = "right"


class Colour(TextChoices):
    RED = "red"
    ORANGE = "orange"
    YELLOW = "yellow"
    GREEN = "green"
    LIGHT_BLUE = "light_blue", "Light blue"
    BLUE = "blue"
    PURPLE = "purple"
    PINK = "pink"
    WHITE = "white"
    GREY = "grey"
    BROWN = "brown"
    BLACK = "black"


class Pattern(TextChoices):
    SOLID = "solid"
    STRIPED = "striped"
    DOTTED = "dotted"
    DIAGONAL = "diagonal"
    ZIGZAG = "zigzag"

"""R-style formulas: parsing them, and turning their terms into columns."""

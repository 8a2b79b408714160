"""A study's records, put into the formats of `surveys.formats`."""

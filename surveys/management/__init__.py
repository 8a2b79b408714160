"""The commands `owlsite import` and `owlsite export`, which run `surveys.imports` from a terminal."""

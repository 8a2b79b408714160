"""`owlsite fit`, `fit-set` and `habitat`: work on files, with no database or server."""

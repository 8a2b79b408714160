"""Owlsite's own CSV layouts, as docs/data-files.md describes them."""

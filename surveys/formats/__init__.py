"""Readers and writers of files. They import no Django, so `owlsite fit` shares them with the site."""

"""What phones download, and their changes. A change holds what was typed into a form, and goes through it here."""

"""Detection histories in a spreadsheet under the user's own headers."""

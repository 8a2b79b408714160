"""The CSV layouts of the R package unmarked. Its wide layout is read as a grid, in `spreadsheets`."""

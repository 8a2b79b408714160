"""The exception that every reader of files raises for bad input."""


class FileError(ValueError):
    """A file cannot be read. The message names the file, the place and the cause, and is fit to show to the user."""

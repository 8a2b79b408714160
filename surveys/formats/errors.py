class FileError(ValueError):
    """A file cannot be read. The message names the file, the place and the cause."""

"""One published method a file. Each reads the record, and yields points and hints."""

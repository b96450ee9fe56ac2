"""From bytes to a table of cells, whatever the file's format."""

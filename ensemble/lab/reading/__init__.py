"""From a file's bytes to each specimen's rows: text, cells, blocks, columns, recordings."""

"""How a text file's lines become a table (cells, layout, table) or a log (fields, logs, records)."""

"""How a text file becomes a table: its cells, its layout, then its rows."""

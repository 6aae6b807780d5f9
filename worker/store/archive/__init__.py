"""What Redis knows of the archive: which files there are, and whose turn it is to change them."""

"""What Redis knows of the archive: which files there are, and who holds the lease to change them."""

"""What is said of an estimate once it is found: whether to trust it, what may be wrong, and what to try."""

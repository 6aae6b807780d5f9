"""Jobs and batches from submission to expiry, the things that they use, and the feed of their endings."""

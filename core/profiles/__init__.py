"""A prior that is learned for one kind of signal: what it is, and how it is fitted to examples or to bits."""

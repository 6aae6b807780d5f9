"""What the tests and benchmarks share: real processes, problems with known answers, and references."""

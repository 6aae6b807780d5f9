"""The one home of readers and writers: recordings in and out, and matrices in. `formats/` has each format."""

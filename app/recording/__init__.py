"""A device's frames as one waveform: where each lies, which are asked for, and how they are written."""

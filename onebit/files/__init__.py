"""Recordings on disk: reading one, cutting it into frames, and writing it back."""

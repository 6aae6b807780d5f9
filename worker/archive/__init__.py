"""Recordings that outlive their jobs: Parquet files in a folder or a bucket, listed in Redis.

A file is written, then listed in the same step in which its jobs are forgotten. Only `catalogue` may be
imported freely. The rest load PyArrow.
"""

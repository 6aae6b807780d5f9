"""Running jobs safely: what a job is, its record in Redis, and the Celery worker that solves it."""

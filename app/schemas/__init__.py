"""The shapes of requests and answers, and the checks that turn a request into the worker's values."""

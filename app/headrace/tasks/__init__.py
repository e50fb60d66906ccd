"""The Python API, and the running of its tasks."""

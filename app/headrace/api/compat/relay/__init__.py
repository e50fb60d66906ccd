"""Relay's API, v1 and v2, over one set of jobs. A job's queue and id together are its unique key."""

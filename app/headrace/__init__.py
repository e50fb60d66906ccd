"""Headrace: a job queue on Redis that any language can use."""

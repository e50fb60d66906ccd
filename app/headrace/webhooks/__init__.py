"""Delivers webhook jobs."""

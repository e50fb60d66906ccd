"""A job filter as it comes in a query string. The commands read their flags with the same rules."""

from headrace.model.filter_query import FilterQuery

__all__ = ["FilterQuery"]

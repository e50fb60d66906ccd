"""jq, which Redis cannot run: for filters, and for folds."""

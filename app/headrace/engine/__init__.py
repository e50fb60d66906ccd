"""What runs over the store: consuming, waiting and upkeep."""

"""The HTTP API. Routes only translate: the rules live in the scripts and the model."""

"""A lifetime model with its data as a `Target`, and all of inference that knows of lifetimes."""

"""The built-in families, a user's own, and the text that names a distribution."""

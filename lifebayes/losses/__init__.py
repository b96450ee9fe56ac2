"""The losses, and estimates from plain draws."""

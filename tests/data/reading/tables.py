"""Small tables for the readers' tests, each written on one line."""

from lifebayes.data.reading import read


def table(text, **options):
    """Read `text`, in which " / " ends a row."""
    return read(text.replace(" / ", "\n") + "\n", **options)

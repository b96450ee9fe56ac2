"""Any `pm.Model` as a `Target`: its graph is read once, and then run on NumPy arrays of points."""

"""Speed beside the alternatives. Run `make bench`, or `python -m benchmarks [PART ...]`."""

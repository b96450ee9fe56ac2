"""The nodes of a distribution's tree, as PyTensor graphs: a family, and the ways to combine families."""

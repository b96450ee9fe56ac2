"""The nodes of a distribution's tree, as PyTensor graphs: families as leaves, mixtures and minima."""

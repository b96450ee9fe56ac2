"""One file a method, the posterior that they return, and the cross-check."""

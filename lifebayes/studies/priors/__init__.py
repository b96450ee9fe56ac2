"""Work on priors: eliciting them, and finding what depends on them."""

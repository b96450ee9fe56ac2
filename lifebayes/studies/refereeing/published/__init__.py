"""The papers whose tables lifebayes recomputes, one file a paper."""

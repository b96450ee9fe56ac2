"""From columns with roles to the rows of `Lifetimes`."""

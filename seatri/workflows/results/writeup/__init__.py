"""A result's `methods.md` and `references.bib`, made from what its model and its inputs record."""

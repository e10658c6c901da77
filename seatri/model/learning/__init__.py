"""The statistical building blocks that several methods share."""

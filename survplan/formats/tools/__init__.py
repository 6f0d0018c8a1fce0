"""The files of other planning tools."""

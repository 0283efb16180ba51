"""Alignments, a file per method."""

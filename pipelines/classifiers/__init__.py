"""Classifiers: the last step of a pipeline."""

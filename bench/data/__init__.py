"""Readers of every kind of input, and the checks that their trials must pass."""

"""The papers' tables and figures, as recipes for the engine."""

"""From a score table to statistics, tables, figures and the report."""

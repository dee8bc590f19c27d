"""Presentation only: the HTML report, tables and pictures."""

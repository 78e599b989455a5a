"""Writes results as CSV, Parquet and workbook files."""

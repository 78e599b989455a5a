"""Each result's figures, tables, charts and notes, described once as data.

`analyses/` has a module for each analysis, which yields the parts that `parts.py` defines. The terminal, a
notebook, a workbook and the dashboard each render those parts, and know nothing of any one analysis.
"""

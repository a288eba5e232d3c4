"""Excel and OpenDocument workbooks.

python-calamine would read all three formats, but it gives a formula with no stored result as an
empty cell, which would count as a missed visit. It also refuses a sheet with one far stray cell.
"""

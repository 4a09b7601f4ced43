"""What each reading option does, for --help and for docstrings. It imports nothing, for speed."""

READING_HELP = {
    "set": 'A value for every row, such as "d_p=47 nm".',
    "base_fluid": "A table of the base fluid's properties against T.",
    "column": 'How to read a column, such as "size=d_p [m]".',
    "where": 'Keep some rows, such as "particle=CuO" or "T<50 degC".',
    "exclude": "Leave out rows, numbered as messages number them, such as 7,12 or 7-12.",
    "sheet": "The sheet or test to read: its name, its number, or all.",
    "skip_hidden": "Leave out the rows that a workbook hides.",
    "psd": "A particle size distribution.",
    "psd_record": "The record of that file to use: name, number, or mean.",
    "decimal": "The decimal mark, if in doubt: point or comma.",
    "encoding": "The text encoding, if it is guessed wrongly.",
}

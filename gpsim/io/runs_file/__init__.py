"""The CSV file of a program's runs, which is also the user's spreadsheet.

gpsim never deletes or overwrites what may be a result in it. Its columns are found by name, in any
order, dialect and encoding, and the user's own rows and columns are kept.
"""

"""CSV and Excel tables as people save them: their rows, numbers, times and headings."""

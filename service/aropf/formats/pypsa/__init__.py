"""The folder of CSV files that PyPSA's `export_to_csv_folder` writes."""

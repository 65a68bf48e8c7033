"""MATPOWER cases, versions 1 and 2, as `.m` and `.mat` files."""

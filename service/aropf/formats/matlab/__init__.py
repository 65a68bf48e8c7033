"""MATLAB's two kinds of file, as variables: the little code that cases hold, and `.mat` data."""

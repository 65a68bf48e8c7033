"""CGMES and UCTE, as PowSyBl reads them."""

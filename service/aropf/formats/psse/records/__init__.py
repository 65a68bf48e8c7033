"""From the text of a `.raw` or `.rawx` file to records with named, typed fields."""

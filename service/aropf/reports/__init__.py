"""An answer as sentences and tables of text, which the command line and the status page share."""

"""The status page: read-only HTML and SVG, with no script and no outside assets."""

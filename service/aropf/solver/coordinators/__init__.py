"""The methods that take steps, inside the regions and among them."""

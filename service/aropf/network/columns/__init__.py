"""What every table is made of: typed columns, costs, and their digest."""

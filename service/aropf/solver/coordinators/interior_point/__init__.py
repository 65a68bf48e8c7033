"""The default coordinator: a primal-dual method, its Newton system factored region by region."""

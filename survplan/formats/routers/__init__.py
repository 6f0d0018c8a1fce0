"""Link-state databases, as routers print them."""

"""The public functions, one module per job. The commands are thin wrappers over them."""

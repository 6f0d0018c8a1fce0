"""The capacity MIP: its columns, its partition rows, and the simplex that its tree runs on."""

"""Life-cycle costs of designs whose operation is known."""

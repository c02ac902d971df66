"""Mean-field variational inference for the normal kernels."""

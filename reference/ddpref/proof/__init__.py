"""Certificates and their checker, which solves nothing and imports only the model."""

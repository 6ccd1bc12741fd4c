"""Exact statements with what they rest on, and the certificate that they make. The checker judges it."""

"""The floating-point engine. It knows no certificate."""

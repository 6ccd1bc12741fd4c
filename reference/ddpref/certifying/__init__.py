"""Floating-point answers into exact statements. Nothing here is trusted."""

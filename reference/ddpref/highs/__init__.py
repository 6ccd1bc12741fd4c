"""The floating-point engine, and the repair of its answers into certificates. Nothing here is trusted."""

/-! The verified checker. -/

"""The paper in fractions. Nothing here holds a float, and clarity outranks speed."""

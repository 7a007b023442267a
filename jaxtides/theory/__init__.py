"""The analytical theory: orbits from closed-form sums. docs/theory.md derives it."""

"""Formulas and compiled loops on plain numbers and arrays. No I/O."""

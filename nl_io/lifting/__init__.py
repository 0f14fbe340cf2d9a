"""Lifting: new variables and rows that stand for parts of the expression graph."""

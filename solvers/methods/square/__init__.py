"""Newton's method for systems of equations. It needs no barrier, no multipliers and no second derivatives."""

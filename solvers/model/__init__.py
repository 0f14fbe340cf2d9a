"""The problem as a method sees it: reformulations, scaling, slacks, points and starts."""

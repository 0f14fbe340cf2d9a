"""The operators of the .nl format: their names, how many operands each takes, and which we refuse."""

LIST = -1  # the arity of an operator whose operands follow a count
NUMBER, VARIABLE = 81, 82  # our own codes for the leaves of an expression, as in native/operators.pxi
CALL, LOG_SUM = 84, 85  # and for an imported function, and log(exp(a) + exp(b))

_UNARY = {
    13: "floor", 14: "ceil", 15: "abs", 16: "negation", 34: "not", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh",
    41: "sin", 42: "log10", 43: "log", 44: "exp", 45: "cosh", 46: "cos", 47: "atanh", 49: "atan", 50: "asinh",
    51: "asin", 52: "acosh", 53: "acos", 77: "square", 79: "logistic",
}  # fmt: skip
_BINARY = {
    0: "+", 1: "-", 2: "*", 3: "/", 4: "mod", 5: "^", 6: "less", 20: "or", 21: "and", 22: "<", 23: "<=", 24: "=",
    28: ">=", 29: ">", 30: "!=", 48: "atan2", 55: "div", 56: "precision", 57: "round", 58: "trunc", 73: "iff",
    76: "^", 78: "^", 80: "signpow",
}  # fmt: skip
_TERNARY = {35: "if", 72: "implies"}
_LISTS = {11: "min", 12: "max", 54: "sum", 64: "piecewise-linear", 70: "forall", 71: "exists"}

NAMES = _UNARY | _BINARY | _TERNARY | _LISTS
GRAPH_NAMES = NAMES | {LOG_SUM: "logaddexp"}
CODES = {name: code for code, name in reversed(NAMES.items())}  # of the powers, the general one
ARITIES = {code: arity for arity, table in ((1, _UNARY), (2, _BINARY), (3, _TERNARY), (LIST, _LISTS)) for code in table}
KINKS = (6, 11, 12, 15, 35, 64)  # an `if` may spell out one of the others
STEPS = (13, 14, 55, 56, 57, 58)
REFUSED = {
    59: "count", 60: "numberof", 61: "numberof (of strings)", 62: "atleast", 63: "atmost", 65: "if (of strings)",
    66: "exactly", 67: "not atleast", 68: "not atmost", 69: "not exactly", 74: "alldiff", 75: "not alldiff",
}  # fmt: skip

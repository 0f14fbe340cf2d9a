"""The table of methods. A method is a module with `solve(problem, run) -> Status`, imported when it is chosen."""

METHODS = {
    "interior": "solvers.interior.method",
    "linesearch": "solvers.adaptive.method",
    "trustregion": "solvers.adaptive.method",
    "algencan": "solvers.active_set.algencan",
    "pdbcl": "solvers.active_set.pdbcl",
    "pdlcl": "solvers.active_set.pdlcl",
    "pdsqp": "solvers.active_set.pdsqp",
    "haleqo": "solvers.active_set.haleqo",
    "homotopy": "solvers.active_set.homotopy",
}

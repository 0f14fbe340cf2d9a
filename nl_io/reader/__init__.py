"""From a .nl file, with its .row and .col, to an `NlProblem`. `nl_file` has the order of the steps."""

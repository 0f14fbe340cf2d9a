"""The options that the command reads and no method does. They are part of the one `Options` record."""

from solvers.option_types import Count, FileName, Option, Switch


class CommandOptions:
    """A base of `Options`, which supplies the values."""

    objno = Count(1, "Which objective to optimise, counted from 1; 0 seeks only a feasible point")
    start = FileName("", "Start from the primals and duals in this .sol file")
    option_file_name = FileName("ipopt.opt", "Read options from this file first; an empty name reads none")
    outlev = Count(2, "Log: 0 the final message only, 1 also a summary, 2 or more also every iteration", most=12)
    output_file = FileName("", "Also write the whole log to this file, whatever outlev is")
    ipopt_style = Switch(
        False, "Give the version, the log and the .sol file the layout of Ipopt's; 1 under the name ipopt"
    )
    wantsol = Count(
        1, "Without -AMPL, a sum of: 1 write the .sol, 2 print primals, 4 print duals, 8 omit the message", most=15
    )
    sol = FileName("", "Write the answer to this file in place of STUB.sol")
    json = FileName("", "Write the result as one line of JSON to this file, or with - to standard output")
    json_solution = Switch(False, "Add the primals, duals and bound multipliers to the JSON, by name")
    plot = FileName("", "Draw the convergence history in this .png, .svg or .pdf file")
    run_sens = Switch(False, "Estimate the answer for other values of the parameters, which sIPOPT's suffixes give")
    n_sens_steps = Count(1, "How many such sets of values there are", most=1000)
    sens_boundcheck = Switch(False, "Keep those estimates within the bounds, by changing the active ones")
    compute_red_hessian = Switch(
        False, "Print the inverse of the reduced Hessian in the variables that red_hessian numbers"
    )
    rh_eigendecomp = Switch(False, "Print its eigenvalues too")


COMMAND_OPTIONS = tuple(name for name, entry in vars(CommandOptions).items() if isinstance(entry, Option))

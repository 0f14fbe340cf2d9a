"""The options that the command reads and no method does. They are part of the one `Options` record."""

from solvers.option_types import Count


class CommandOptions:
    """A base of `Options`, which supplies the values."""

    objno = Count(1, "Which objective to optimise, from 1; 0 for none")
    outlev = Count(2, "Log: 0 the final message only, 1 also a summary, 2 also every iteration", most=2)
    wantsol = Count(
        1, "Without -AMPL, a sum of: 1 write the .sol, 2 print primals, 4 print duals, 8 omit the message", most=15
    )

"""alsolve-warm: run a command, and answer its calls of alsolve from forks of a process that has already started.

`command` makes the private `folder` and runs the user's command. A call of alsolve inside it is a `client`, which sends
its arguments, environment and open files to the `dispatcher`, as `protocol` lays down. That passes it to a `server`,
which has been through a `rehearsal` and keeps a `spare` fork ready. The spare takes on the part of the `caller`, solves
and exits. A call that is not accepted, for whatever reason, runs cold.
"""

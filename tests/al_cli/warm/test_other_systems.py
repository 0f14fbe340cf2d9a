"""alsolve-warm where no solve can be warm."""

import subprocess
import sys

from harness import COMMAND, HANG_SECONDS, parse_sol

AS_ON_MACOS = """
import sys, sysconfig, al_cli.warm.command
sysconfig.get_paths()  # which must be found under the system's true name
sys.platform = "darwin"
sys.exit(al_cli.warm.command.main())
"""
LINE = "alsolve-warm: warning: solves can be warm only on Linux; running the command with ordinary ones\n"


def test_it_says_so_in_a_line_and_runs_the_command(hs071):
    warm = [sys.executable, "-P", "-c", AS_ON_MACOS] if sys.platform == "linux" else [COMMAND.with_stem("alsolve-warm")]
    command = [*warm, "--as-ipopt", "ipopt", hs071, "-AMPL"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=HANG_SECONDS, check=False)
    assert done.stderr == LINE
    assert (done.returncode, parse_sol(hs071.with_suffix(".sol").read_text()).code) == (0, 0)
    assert "EXIT: Optimal Solution Found." in done.stdout

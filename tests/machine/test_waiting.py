"""The line that tells of a wait, as a pseudo-terminal receives it."""

import os
import re
import subprocess
import sys

import pytest

pty = pytest.importorskip("pty")

# Each `tick` stands for a long wait: the line is due at once, and is drawn without waiting for its thread.
START = """
import sys
from lifebayes._machine import waiting
from lifebayes._machine.streams import guarded_streams, notes
from lifebayes._machine.waiting import doing, giving_way
waiting.PATIENCE = 0
tick = lambda: waiting._shown and waiting._shown.draw()
"""


def on_terminal(script: str, reply_to: str = "") -> str:
    """What the script sends to a terminal. Its input is closed once `reply_to` has shown there."""
    ours, theirs = pty.openpty()
    call, received = [sys.executable, "-c", START + script], b""
    with subprocess.Popen(call, stdin=subprocess.PIPE, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        try:
            while more := os.read(ours, 4096):
                received += more
                if reply_to.encode() in received:
                    process.stdin.close()
        except OSError:  # the end, on Linux
            pass
    os.close(ours)
    assert process.returncode == 0, received
    return received.decode()


def screen(received: str) -> list[str]:
    """The lines that are left to be seen, after each return has let text be overwritten."""
    lines = []
    for line in received.split("\r\n"):
        seen = ""
        for part in line.split("\r"):
            seen = part + seen[len(part) :]
        lines.append(seen.rstrip())
    return lines


def test_a_wait_shows_its_steps_unasked_and_leaves_no_trace():
    script = """
import select
with guarded_streams():
    with doing("fitting"), doing("compiling"):
        select.select([sys.stdin], [], [], 60)
    print("result")
    tick()
"""
    received = on_terminal(script, reply_to="fitting: compiling")
    assert re.search(r"\[\d+ s\] fitting: compiling", received)
    assert screen(received) == ["result", ""]


def test_the_line_gives_way_to_the_bars_of_a_sampler_and_a_study():
    script = r"""
with guarded_streams():
    with doing("before"):
        tick()
    with giving_way(), doing("sampling"):
        tick()
        print("bar", file=sys.__stderr__)
    notes().write("\r1 of 2 replications")
    with doing("replicating"):
        tick()
    notes().write("\n")
    with doing("after"):
        tick()
"""
    received = on_terminal(script)
    assert re.findall("before|sampling|replicating|after", received)[0] == "before"
    assert "after" in received and "sampling" not in received and "replicating" not in received
    assert screen(received) == ["bar", "1 of 2 replications", ""]


def test_nothing_shows_before_the_wait_is_long():
    script = "waiting.PATIENCE = 3600\nwith guarded_streams(), doing('fitting'): tick()"
    assert on_terminal(script) == ""


def test_nothing_is_written_to_a_pipe():
    script = START + "with guarded_streams(), doing('fitting'): tick()"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert done.stdout == done.stderr == b""


@pytest.mark.slow
def test_a_fit_names_its_steps_and_leaves_only_its_table():
    script = """
from lifebayes.cli import run
waiting.PATIENCE, start = 0, waiting._Line.__init__

class Steps(list):
    def append(self, step):
        super().append(step)
        tick()

def with_drawn_steps(line, terminal):
    start(line, terminal)
    line.steps = Steps()

waiting._Line.__init__ = with_drawn_steps
run("fit carbon-fibre --model weibull --of B10 --method quadrature".split())
"""
    received = on_terminal(script)
    assert "fitting by quadrature" in received and "estimating quantile(0.1)" in received
    assert not any(" s] " in line for line in screen(received))

import io
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from places import EXAMPLES
from precision import approx
from samples import backbone

import bddrel as br
from bddrel.cli import output
from bddrel.cli.main import COMMANDS, main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    for path in EXAMPLES.glob("*.*"):
        shutil.copy(path, tmp_path)
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        assert main(line.split()) == code
        out, err = capsys.readouterr()
        assert code == 0 or not out
        return err if code else json.loads(out, parse_constant=pytest.fail) if "--json" in line else out

    return run


# The tests of the kernels run `warm`, which is slow.
LINES = [f"{command.name} {example}" for command in COMMANDS if command.name != "warm" for example in command.examples]


@pytest.mark.parametrize("line", LINES)
def test_every_example_in_the_help_runs(line, run):
    assert run(line)
    assert run(line + " --json")


def test_germany50(run):
    Path("g.csv").write_text("source,target\n" + "".join(f"{u},{v}\n" for u, v in backbone("sndlib/germany50").edges))
    assert run("reliability g.csv -p 0.9 --json")["reliability"] == approx(0.8722112163518534, rel=1e-15)


def test_a_rounded_one_is_never_shown(run):
    Path("a.txt").write_text("s t\n" * 6)
    assert run("reliability a.txt -q 0.001").split() == [
        "reliability",
        "1",
        "-",
        "1e-18",
        "unreliability",
        "1e-18",
        "nines",
        "18",
    ]
    assert run("importance a.txt -p 99.9% --json")["importance"][0]["rrw"] == "Infinity"


def test_other_modes(run):
    assert run("reliability bridge.csv --terminals s t --exact --json")["fraction"] == "12231/12500"
    assert run("reliability bridge.csv --estimate 1000 --json")["exact"] is False
    assert run("formula bridge.csv --terminals s t") == "2*p**5 - 5*p**4 + 2*p**3 + 2*p**2\n"
    assert run("formula bridge.csv --terminals s t --form counts --json") == {"counts": [0, 0, 2, 8, 5, 1]}
    assert run("formula backbone.csv --form shared --json")["definitions"]
    assert (
        run("upgrade bridge.csv --terminals s t --demand 7 --target 0.8 --offer at 4 9 --offer sb 3 1 --json")["cost"]
        == 9
    )
    design = run("design bridge.csv --terminals s t --budget 7 --built sa -o d.csv --json")
    assert run("reliability d.csv --terminals s t --json")["reliability"] == approx(design["reliability"])
    run("compile bridge.csv e.bddrel --terminals s t --demand 7")
    assert run("reliability e.bddrel --json")["reliability"] == approx(0.72171)
    Path("f.dat").write_text("p max 2 1\nn 2 s\nn 1 t\na 2 1 5\n")
    assert run("capacity f.dat -p 0.5 --json")["expected_flow"] == 2.5


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("reliability missing.csv", 2, "missing.csv"),
        ("reliability backbone.csv --terminals Oslo Rom", 2, "did you mean 'Rome'"),
        ("reliability backbone.csv --demand 5", 2, "--terminals SOURCE SINK"),
        ("reliability backbone.csv --column target=", 2, "--column"),
        ("reliability backbone.csv --seconds 0", 1, "--memory and --seconds"),
        ("reliability bridge.csv --plot nowhere/a.png", 2, "folder"),
        ("convert bridge.csv bridge.csv", 2, "is the input file"),
        ("design bridge.csv --target 0.999", 1, "0.97686"),
    ],
)
def test_errors(line, code, message, run):
    assert message in run(line, code)


def test_names_cannot_drive_the_terminal(run):
    Path("a.csv").write_text("name,source,target\n\x1b[2J[bold]x,s,t\n")
    assert "\\x1b[2J[bold]x" in run("importance a.csv -p 0.9")


@pytest.mark.parametrize(
    "line",
    [
        "show backbone.csv --nodes backbone_nodes.csv",
        "reliability bridge.csv",
        "formula bridge.csv",
        "importance backbone.csv",
        "lifetime pumps.csv",
        "capacity bridge.csv --terminals s t",
        "design bridge.csv --target 0.9",
        "design bridge.csv --frontier",
    ],
)
def test_plots(line, run):
    run(line + " --plot a.svg")
    assert "<svg" in Path("a.svg").read_text()


def test_progress_bar_only_on_a_terminal(run, monkeypatch):
    monkeypatch.setattr(output, "_PATIENCE", -1)
    monkeypatch.setenv("TERM", "xterm")
    for terminal in (True, False):
        monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
        stream.isatty = lambda answer=terminal: answer
        run("cuts backbone.csv")
        assert ("Sweeping" in stream.getvalue()) == terminal


def test_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"bddrel {br.__version__}\n"


def test_a_zero_is_explained(run, capsys):
    Path("a.csv").write_text("source,target,p\nA,B,0.9\nA.,D,0.9\n")
    assert main(["reliability", "a.csv"]) == 0
    assert "2 separate parts: ['A', 'B'], ['A.', 'D']" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("redirect", [">/dev/full", ">&-"])
def test_output_that_cannot_be_written(redirect):
    command = f"{sys.executable} -m bddrel show {EXAMPLES / 'bridge.csv'} {redirect}"
    done = subprocess.run(command, shell=True, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)


def test_fault_trees_as_files(run):
    tree = br.read_tree("cooling.xml")
    assert run("show cooling.xml --time 720 --json")["tops"] == tree.tops
    found = run("reliability cooling.xml --gate no-cooling --time 720 --json")
    assert found["unreliability"] == approx(tree.probability("no-cooling", 720))
    assert "--time" in run("importance cooling.xml --gate no-cooling", 2)
    assert "options for networks" in run("reliability cooling.xml -p 0.9", 2)
    assert "for fault trees" in run("reliability bridge.csv --gate top", 2)


def test_long_formulas_and_derivatives(run):
    assert run("formula backbone.csv --form compact --limit 20 --failure").startswith("Q = ")
    event = br.connected(br.read("bridge.csv"), ["s", "t"])
    assert run("formula bridge.csv --terminals s t --derivative ab").strip() == str(event.derivative("ab", "compact"))


def test_times_are_printed_with_their_unit(run):
    Path("a.csv").write_text("source,target,mttf (days),mttr (days)\ns,t,99,1\n")
    assert "mean outage 1 d " in " ".join(run("availability a.csv").split())


def test_a_full_disk_is_reported(run, monkeypatch, tmp_path):
    def full(_):
        raise OSError(28, "No space left on device")

    with open(tmp_path / "out", "w") as file, monkeypatch.context() as patch:
        patch.setattr("bddrel.cli.main.print_text", full)
        patch.setattr(sys, "stdout", file)
        assert "No space left" in run("reliability bridge.csv", 2)


def test_means_and_limits(run):
    flow = br.max_flow(br.read("bridge.csv"), "s", "t")
    found = run("importance bridge.csv --terminals s t --expected-flow --plot a.png --json")
    assert (found["expected_flow"], found["importance"][0]["name"]) == (approx(flow.mean()), "bt")
    found = run("sensitivity backbone.csv --unserved --sources Oslo --time 10 --plot a.png --json")
    assert found["unserved_load"] == approx(br.supply(br.read("backbone.csv"), ["Oslo"]).at(10).unserved())
    assert run("formula bridge.csv --terminals s t --expected-flow --basis q").startswith("(1 - q)**2*(7 + 4*q")
    assert run("reliability bridge.csv --terminals s t --max-delay 2 --json")["reliability"] == approx(0.9639)
    assert "no length" in run("reliability bridge.csv --terminals s t --max-length 2", 2)
    assert "no demand" in run("importance bridge.csv --terminals s t --expected-flow --demand 2", 2)
    assert "choose one" in run("formula town.inp --unserved --failure", 2)

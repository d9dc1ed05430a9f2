import json

import numpy as np
import pytest
from click.testing import CliRunner

import netident as ni
from netident.cli import main
from tests.cli.lines import overridden

RING = "--network ring:nodes=4 --dynamics oscillator --dt 0.25 --samples 60"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.csv").write_text("source,target,weight\na,b,1\nb,c,1\nc,a,1\n")
    return tmp_path


def run(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def eigenvalues(line):
    done = run(f"{line} --json")
    assert done.exit_code == 0, done.output
    return [complex(v["re"], v["im"]) for v in json.loads(done.stdout)["eigenvalues"]]


@pytest.mark.parametrize("name", ["a.csv", "a.npz"])
def test_identify_reads_what_simulate_writes(name):
    truth = eigenvalues(f"simulate {RING} --runs 2 --sensors 3,0 --states 1,0 -o {name}")
    assert truth == pytest.approx([0, 2, 2, 4], abs=1e-12)
    assert ni.read_recording(name).channels == ((3, 1), (3, 0), (0, 1), (0, 0))
    assert eigenvalues(f"identify {name} --dynamics oscillator --refiner none") == pytest.approx(
        [0, 2, 4], abs=1e-6
    )
    chosen = ni.read_recording(name, columns=["0:1", "node_3_state_0"])
    assert chosen.channels == ((0, 1), (3, 0))


def test_a_discrete_unit_on_a_directed_edge_list():
    unit = "--dynamics consensus:gain=0.3,discrete=true"
    assert (
        run(
            f"simulate --network edges.csv --directed {unit} --sensors b --samples 30 -o a.csv"
        ).exit_code
        == 0
    )
    turn = np.sqrt(0.75) * 1j
    assert eigenvalues(f"identify a.csv {unit}") == pytest.approx(
        [0, 1.5 - turn, 1.5 + turn], abs=1e-6
    )


def test_it_says_what_it_wrote():
    lines = run(f"simulate {RING} --runs 3 --sensors 0,1 -o a.csv").stdout.splitlines()
    assert lines[0].startswith("Wrote a.csv: 3 × 60 × 2")
    assert [line.strip() for line in lines[-4:]] == ["0", "2", "2", "4"]


def test_the_seed_fixes_everything(folder):
    line = "simulate --network erdos-renyi:nodes=5,probability=0.6 --dynamics oscillator --dt 0.1"
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        run(f"{line} --noise 0.1 --seed {seed} -o {name}.csv")
    a, b, c = ((folder / f"{name}.csv").read_bytes() for name in "abc")
    assert a == b != c


def test_outputs_never_replace_inputs(folder):
    before = (folder / "edges.csv").read_bytes()
    (folder / "link.csv").symlink_to("edges.csv")
    for name in ("edges.csv", "./edges.csv", "link.csv"):
        done = run("simulate " + overridden(RING, f"--network edges.csv --force -o {name}"))
        assert (done.exit_code, "one of the inputs" in done.stderr) == (2, True)
    assert "--force" in run(f"simulate {RING} -o edges.csv").stderr
    assert (folder / "edges.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--network rnig", "Did you mean 'ring'"),
        ("--network absent.csv", "Cannot read absent.csv"),
        ("--directed", "--directed is for edge lists"),
        ("--sensors 9", "no node '9'"),
        ("--states 2", "no state 2"),
        ("--states x", "--states takes numbers"),
        ("--samples 1000000000", "past the limit"),
        ("--noise -1", "non-negative"),
        ("-o a.xlsx", "end its name in"),
    ],
)
def test_bad_input_writes_nothing(folder, options, message):
    done = run("simulate " + overridden(f"{RING} -o a.csv", options))
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
    assert [path.name for path in folder.iterdir()] == ["edges.csv"]


def test_inputs_shaking_and_troubles_reach_the_file():
    flags = "--input random --input sweep:low=0.1,high=1 --input-channels 2,?:0 --derivatives 1"
    run(f"simulate {RING} {flags} --shaking 0.1 --spread 0 --troubles hum=0.2,drift=1 -o a.csv")
    expected = ni.simulate(
        "ring:nodes=4", "oscillator", dt=0.25, samples=60, seed=0, spread=0, derivatives=1,
        inputs=["random", "sweep:low=0.1,high=1"], input_channels=[2, (None, 0)], shaking=0.1,
        hum=0.2, drift=1,
    )  # fmt: skip
    read = ni.read_recording("a.csv")
    np.testing.assert_array_equal(read.runs, expected.runs)
    np.testing.assert_array_equal(read.inputs, expected.inputs)
    assert (read.input_channels, read.derivatives) == (((2, 1), (None, 0)), (1,) * 4)


def test_an_input_file_brings_its_length_and_period():
    force = np.sin(np.arange(30.0))
    ni.write_recording(ni.Recording(force, dt=0.5), "force.csv")
    run("simulate --network ring:nodes=4 --dynamics oscillator --input force.csv -o a.npz")
    read = ni.read_recording("a.npz")
    assert (read.dt, read.inputs[0][:, 0].tolist()) == (0.5, force.tolist())
    assert "sampled every 0.5" in run(f"simulate {RING} --input force.csv -o b.npz").output


def test_each_setup_gets_a_file_with_its_own_sensors_and_runs(folder):
    done = run(f"simulate {RING} --runs 2 --input random --setup 0,1 --setup 2,0 -o a.csv --json")
    assert json.loads(done.stdout)["files"] == ["a-1.csv", "a-2.csv"]
    first, second = (ni.read_recording(folder / f"a-{k}.csv") for k in (1, 2))
    assert (first.channels, second.channels) == (((0, 0), (1, 0)), ((2, 0), (0, 0)))
    options = {"samples": 60, "dt": 0.25, "seed": 0, "inputs": "random"}
    whole = ni.simulate("ring:nodes=4", "oscillator", runs=4, **options)
    assert np.array(second.runs) == pytest.approx(np.array(whole.runs)[2:, :, [2, 0]])
    assert np.array(second.inputs) == pytest.approx(np.array(whole.inputs)[2:])
    assert "not both" in run(f"simulate {RING} --setup 0,1 --sensors 2 -o b.csv").stderr

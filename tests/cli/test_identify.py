import json
import os
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from netident.cli import main

RC = ["--dynamics", "consensus:leak=10", "--refiner", "none"]


def identify(*arguments):
    return CliRunner().invoke(main, ["identify", *map(str, arguments)], catch_exceptions=False)


def eigenvalues(done):
    assert done.exit_code == 0, done.output
    return [complex(v["re"], v["im"]) for v in json.loads(done.stdout)["eigenvalues"]]


def truth(folder):
    return json.loads((folder / "truth.json").read_text())["eigenvalues"]


@pytest.fixture
def fine(examples):
    return examples / "rc" / "rc6_wrdata_fine.txt"


def test_columns_by_name_or_position(fine):
    unit, columns = fine.with_name("unit.toml"), "v(n1), 4, 6"
    done = identify(
        fine, "--dynamics", unit, "--columns", columns, "--nodes", 6, "--undirected", "--json"
    )
    assert eigenvalues(done) == pytest.approx(truth(fine.parent), abs=0.596)
    assert done.stderr == ""
    result = json.loads(done.stdout)
    assert (result["status"], result["undirected"]) == ("complete", True)
    assert result["measured"] == ["v(n1)", "v(n3)", "v(n5)"]


def test_names_with_commas(tmp_path):
    rows = "".join(f"{k / 10} {0.9**k} {0.5**k}\n" for k in range(30))
    (tmp_path / "a.txt").write_text("time v(a,b) v(b,c)\n" + rows)
    done = identify(tmp_path / "a.txt", *RC, "--columns", "v(b,c),v(a,b)", "--json")
    assert json.loads(done.stdout)["measured"] == ["v(b,c)", "v(a,b)"]


def test_the_output_says_what_was_read(fine):
    options = ["--columns", "2,3", "--channels", "p:0,q:0", "--start", 0.01, "--stop", 0.05]
    said = " ".join(identify(fine, *RC, *options).stdout.split())
    assert "1 run of 201 samples, period 0.0002 s, from t = 0.01 s" in said
    assert "2 channels: v(n1) as p:0, v(n2) as q:0" in said


def test_a_preset_with_stages_replaced(fine):
    options = ["--preset", "paper", "--estimator", "dmd", "--filter", "matching", "--json"]
    pipeline = json.loads(identify(fine, "--dynamics", "consensus", *options).stdout)["pipeline"]
    assert [pipeline[role]["name"] for role in ("estimator", "solver", "filter")] == [
        "dmd",
        "qz",
        "matching",
    ]
    assert pipeline["refiner"] is None


def test_the_exact_estimator_needs_no_recording():
    done = identify(*RC, "--estimator", "exact:network=[[0,2],[2,0]]", "--json")
    assert eigenvalues(done) == pytest.approx([0, 4], abs=1e-9)


def test_the_options_that_settle_a_file(tmp_path):
    rows = (
        f"{run};{k},000;{np.exp(-(10 + 90) * k / 1000) * run:.12f}"
        for run in (1, 2)
        for k in range(20)
    )
    text = "\n".join(["Fall;wann;Größe", *rows]).replace(".", ",")
    (tmp_path / "a.csv").write_bytes(text.encode("cp850"))
    options = "--time wann --time-unit ms --run-column Fall --decimal comma --encoding cp850"
    done = identify(tmp_path / "a.csv", *RC, *options.split(), "--columns", "Größe", "--json")
    assert eigenvalues(done) == pytest.approx([90])


def test_an_unreliable_result_exits_with_1(tmp_path):
    np.save(tmp_path / "a.npy", np.zeros(100))
    done = identify(tmp_path / "a.npy", *RC, "--dt", 1)
    assert done.exit_code == 1
    assert "unreliable" in done.stdout.lower()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["absent.csv"], "Cannot read absent.csv"),
        (["--dynamics", "absent.toml"], "Cannot read absent.toml"),
        (["--dynamics", "consensos"], "Did you mean 'consensus'"),
        (["--preset", "papr"], "Did you mean 'paper'"),
        (["--columns", "v(n9)"], "Unknown column 'v(n9)'"),
        (["--columns", "2", "--channels", "a:1"], "only state 0"),
        (["--channels", "a"], "NODE:STATE"),
        (["--channels", "a:0"], "there are 6 signals"),
        (["--dt", "nan"], "dt must be a positive number"),
        (["--dt", "fast"], "not a valid float"),
        (["--nodes", "2"], "has 6 nodes, but nodes is 2"),
        (["--stop", "0.0004", "--columns", "2"], "Too few samples"),
        (["--plot", "a.bmp"], ".png, .svg or .pdf"),
        (["--columns", "\x1b[2J"], "\\x1b[2J"),
    ],
)
def test_bad_input_exits_with_2_and_a_short_message(fine, options, message):
    done = identify(fine, *([] if "--dynamics" in options else RC), "--json", *options)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
    assert len(done.stderr) < 400


def test_no_file():
    assert "Give the recording" in identify(*RC).stderr


def test_a_pattern_that_the_shell_left_alone(examples):
    done = identify(examples / "circuit" / "run*.txt", *RC, "--json")
    assert json.loads(done.stdout)["notes"][0]["message"].startswith("4 runs")


def test_a_plot_replaces_a_file_only_on_request_and_never_an_input(fine, tmp_path):
    plot, data = tmp_path / "plot.png", tmp_path / "data.svg"
    plot.write_text("precious")
    data.write_bytes(fine.read_bytes())
    assert "--force" in identify(fine, *RC, "--plot", plot).stderr
    assert plot.read_text() == "precious"
    assert "one of the inputs" in identify(data, *RC, "--plot", data, "--force").stderr
    assert data.read_bytes() == fine.read_bytes()
    assert json.loads(identify(fine, *RC, "--plot", plot, "--force", "--json").stdout)
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_a_pipe_in_and_a_terminal_without_unicode_out(fine):
    text = fine.read_text().replace("v(n1)", "λ1")
    done = subprocess.run(
        [sys.executable, "-m", "netident", "identify", "-", *RC, "--columns", "nonesuch"],
        input=text.encode(),
        capture_output=True,
        env={**os.environ, "PYTHONIOENCODING": "cp1252"},
    )
    assert done.returncode == 2
    assert b"lambda1" in done.stderr


def test_what_the_user_knows_reaches_the_pipeline(saved, monkeypatch):
    seen = {}

    def run(self, recording, **known):
        seen.update(known, recording=recording)
        raise SystemExit(0)

    monkeypatch.setattr("netident.pipeline.Pipeline.run", run)
    path = saved("t,a,f,g,b\n" + "".join(f"{k},{k % 2},{k % 3},{k % 4},0.5\n" for k in range(9)))
    flags = "--inputs f,g --input-channels ?:1,c:0 --derivatives 0,2 --hold zero --ungrounded "
    flags += "--excitation driven --calibrate A[1,1],leak --band 0.5,2e1 --keep clipping"
    identify(path, *RC, *flags.split())
    recording = seen.pop("recording")
    assert (recording.names, recording.derivatives) == (("a", "b"), (0, 2))
    assert recording.input_channels == ((None, 1), ("c", 0))
    assert (recording.hold, recording.excitation) == ("zero", "driven")
    assert (seen["calibrate"], seen["keep"]) == (["A[1,1]", "leak"], ["clipping"])
    assert (seen["grounded"], seen["band"]) == (False, (0.5, 20))


@pytest.mark.parametrize(
    "flag", ["--band 3", "--band a,b", "--derivatives 1.5", "--input-channels c", "--channels :1"]
)
def test_an_option_that_cannot_be_read_is_named(fine, flag):
    done = identify(fine, *RC, *flag.split())
    assert done.exit_code == 2
    assert flag.split()[0] in done.stderr


def test_the_wiring_follows_the_result(fine):
    plain, wired = (identify(fine, *RC, *flags).stdout for flags in ([], ["--wiring"]))
    assert wired.startswith(plain)
    assert len(wired) > len(plain) + 20
    stored = json.loads(identify(fine, *RC, "--wiring", "--json").stdout)
    assert {"nodes", "degrees", "edges", "withheld"} <= set(stored["wiring"])

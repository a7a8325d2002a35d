"""One file to one file: the options, the log, the JSON line and the exit codes."""

import csv
import os
import re
from pathlib import Path

import numpy as np
import pytest
from cli.running import LAM, clean, files, invoke, lines, load, noisy, refused, run, save
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from support import ROOT

import tfdenoise
from tfdenoise.batch.command_advice import gap_warning
from tfdenoise.cli.denoise import denoise
from tfdenoise.cli.parameters import Size
from tfdenoise.solvers.options import SolveOptions


def log_rows(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


@pytest.mark.parametrize(
    ("args", "keywords"),
    [
        ("--lam 0.05", {"order": 0, "lam": 0.05}),
        ("--order 2 --lam 0.2", {"order": 2, "lam": 0.2}),
        ("--order 1 --lam 0.1 --operator axis", {"order": 1, "lam": 0.1, "operator": "axis"}),
        ("--lam 0.1 --norm 2 --tol 1e-6", {"lam": 0.1, "norm": 2, "tol": 1e-6}),
        ("--lam 0.05 --range 4", {"lam": 0.2}),
        ("--lam 0.05 --solver spectral", {"lam": 0.05, "solver": "spectral"}),
        ("--lam 0.3 --step fixed --tol 0.1", {"lam": 0.3, "step": "fixed", "tol": 0.1}),
    ],
)
def test_options_select_the_model_that_python_solves(args, keywords):
    pixels = save("in.npy", noisy() / 255)
    invoke("in.npy", "out.npy", *args.split())
    np.testing.assert_allclose(load("out.npy"), tfdenoise.denoise(pixels, **keywords), atol=1e-9)


def test_the_word_denoise_may_be_given_or_left_out():
    save("in.png")
    invoke("in.png", "a.png", *LAM)
    invoke("denoise", *LAM, "in.png", "b.png")
    assert files()["a.png"] == files()["b.png"] != files()["in.png"]


def test_json_line_summary_and_log_agree():
    save("in.png", noisy((24, 31, 3)))
    result = invoke("in.png", "out.png", "--order", "2", "--lam", "0.2", "--json")
    (line,) = lines(result.stdout)
    assert {key: type(value).__name__ for key, value in line.items()} == {
        **dict.fromkeys(["input", "output", "log", "solver", "model"], "str"),
        **dict.fromkeys(["gap", "error_bound", "seconds", "lam", "strength"], "float"),
        **dict.fromkeys(["iterations", "order"], "int"),
        **dict.fromkeys(["sigma", "noise", "specks"], "NoneType"),
        **{"converged": "bool", "mosaic": "bool", "warnings": "list"},
    }
    assert (line["input"], line["output"], line["log"]) == ("in.png", "out.png", "out.png.log.csv")
    assert (line["converged"], line["order"], line["lam"]) == (True, 2, 0.2)

    rows = log_rows("out.png.log.csv")
    assert ",".join(rows[0]) == "plane,iteration,solver,seconds,objective,dual_objective,gap,step"
    last = {row["plane"]: row for row in rows}
    assert list(last) == ["0", "1", "2"]
    assert line["gap"] == max(float(row["gap"]) for row in last.values()) <= 1e-3
    assert line["iterations"] == sum(int(row["iteration"]) for row in last.values())
    (summary,) = result.stderr.splitlines()
    assert summary.startswith(f"in.png -> out.png: order 2, lam 0.2; {line['solver']}, ")
    assert summary.endswith(f"error bound {line['error_bound']:.2g} grey levels")


def test_the_last_row_of_the_log_describes_the_result():
    y = save("in.npy", noisy() / 255)
    invoke("in.npy", "out.npy", *LAM)
    beta = load("out.npy")
    variation = sum(np.abs(np.diff(beta, axis=axis)).sum() for axis in (0, 1))
    objective = np.square(y - beta).sum() / 2 + 0.05 * variation
    assert float(log_rows("out.npy.log.csv")[-1]["objective"]) == pytest.approx(objective, 1e-5)


def test_the_error_bound_is_in_the_units_of_the_file():
    bounds = []
    for pixels in (noisy(), noisy() * np.uint16(257)):
        save("in.png", pixels)
        (line,) = lines(invoke("in.png", "out.png", *LAM, "--json").stdout)
        bounds.append(line["error_bound"] / np.sqrt(line["gap"]))
    assert bounds[1] / bounds[0] == pytest.approx(257, rel=0.01)


@pytest.mark.parametrize(
    ("args", "logs"),
    [(["--no-log"], []), (["--log", "my.csv"], ["my.csv"]), (["--log", "d/"], ["d/o.png.log.csv"])],
)
def test_where_the_log_goes(args, logs):
    save("in.png")
    invoke("in.png", "o.png", *LAM, *args)
    assert set(files()) == {"in.png", "o.png", *logs}


@pytest.mark.parametrize(("strict", "code"), [([], 0), (["--strict"], 3)])
def test_the_cap_gives_a_warning_and_the_best_picture(strict, code):
    pixels = save("in.png")
    result = invoke("in.png", "out.png", *LAM, "--max-iter=3", "-q", "--json", *strict, code=code)
    (line,) = lines(result.stdout)
    assert line["converged"] is False
    assert result.stderr == f"warning: in.png: {line['warnings'][0]}\n"
    assert "--max-iter" in result.stderr
    assert np.std(load("out.png") - 1.0 * clean()) < np.std(pixels - 1.0 * clean())


def test_a_stall_is_not_blamed_on_the_cap():
    warning = gap_warning(0.002, 99, SolveOptions(max_iter=100))
    assert "--max-memory" in warning and "--max-iter" not in warning


def test_quiet_and_verbose():
    save("in.png")
    assert invoke("in.png", "out.png", *LAM, "-q", "--strict").output == ""
    result = invoke("in.png", "out.png", *LAM, "-v")
    assert result.stdout == ""
    assert len(result.stderr.splitlines()) == len(log_rows("out.png.log.csv")) + 1


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        ("in.png", "give IN and OUT"),
        ("in.png in.png in.png", "--out-dir"),
        ("in.png out.png --lam -1", "--lam must be"),
        ("in.png out.png --lam nan", "--lam must be"),
        ("in.png out.png --lam inf", "--lam must be"),
        ("in.png out.png --lam 1 --tol 0", "--tol must be"),
        ("in.png out.png --lam 1 --max-iter 0", "--max-iter must be"),
        ("in.png out.png --lam 1 --sigma 5", "--sigma"),
        ("in.png out.png --spacing 1,1,1", "--volume"),
        ("in.png out.png -q -v", "not both"),
        ("in.png out.png --log a.csv --no-log", "not both"),
        ("in.png out.xyz", "out.xyz: unknown output format"),
        ("in.png out.png --format jpeg", "the suffix says PNG"),
        ("in.png nowhere/out.png", "nowhere/out.png: its folder does not exist"),
        ("in.png out.png --log nowhere/a.csv", "nowhere/a.csv: its folder does not exist"),
        ("in.png out.png --reference no.png", "no.png: the reference does not exist"),
        ("in.png - --json", "both go to standard output"),
        ("in.png - --format zarr", "Zarr"),
    ],
)
def test_wrong_usage_is_refused_in_one_line(args, cause):
    save("in.png")
    assert cause in refused(*args.split())


@pytest.mark.parametrize("args", ["--order=4", "--lam=x", "--max-memory=2", "--spacing=1,2", "-j0"])
def test_a_bad_value_names_its_option(args):
    assert re.match(r"-j|--[\w-]+", args)[0] in invoke("a.png", "b.png", args, code=2).stderr


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda path: path.unlink(), "cannot be read"),
        (lambda path: path.write_bytes(b""), "empty"),
        (lambda path: path.write_bytes(path.read_bytes()[:200]), "cut short"),
        (lambda path: path.write_text("text"), "not a picture"),
    ],
)
def test_a_bad_file_gets_one_line_and_code_1(damage, cause):
    save("in.png")
    damage(Path("in.png"))
    message = refused("in.png", "out.png", *LAM, code=1)
    assert message.startswith("error: in.png: ") and cause in message
    (line,) = lines(invoke("in.png", "out.png", *LAM, "--json", code=1).stdout)
    assert line == {"input": "in.png", "error": message.removeprefix("error: in.png: ")}


def test_a_misspelt_folder_is_not_blamed_on_the_output():
    assert refused("fotos", "denoised", code=1).startswith("error: fotos: cannot be read")


def test_max_pixels():
    save("in.png")
    assert "--max-pixels" in refused("in.png", "out.png", *LAM, "--max-pixels=743", code=1)
    invoke("in.png", "out.png", *LAM, "--max-pixels=744")


@pytest.mark.parametrize(
    ("pixels", "suggestion"),
    [
        (noisy() * np.uint16(16), "--range 4095"),
        (clean() * np.float32(20), "--range 3740"),
        (clean() * 1e-6, "--range 0.000187"),
        (noisy() * np.uint16(257), None),
        (noisy() / 255, None),
        (noisy() // 20, None),
        (np.zeros((4, 5), np.uint16), None),
        (np.where(clean() < 60, np.inf, noisy() / 255), None),
    ],
)
def test_data_far_from_full_scale_is_told_of_range(pixels, suggestion):
    save("in.npy", pixels)
    run = ("in.npy", "out.npy", *LAM, "-q", "--depth", "float")
    warning = invoke(*run).stderr
    assert warning.endswith(f"such as {suggestion}\n") if suggestion else warning == ""
    assert invoke(*run, *(suggestion or "").split()).stderr == ""


def test_what_a_format_loses_is_a_warning():
    save("in.png", noisy((24, 31, 4)))
    (line,) = lines(invoke("in.png", "out.jpg", *LAM, "--json").stdout)
    assert any("alpha" in warning for warning in line["warnings"])


def test_quality_and_channel_axis_reach_the_files():
    save("in.npy", noisy((24, 31, 3)).transpose(2, 0, 1))
    for quality in ("20", "100"):
        invoke("in.npy", f"{quality}.jpg", *LAM, "--channel-axis=0", "--quality", quality)
    assert load("20.jpg").shape == (24, 31, 3)
    assert os.path.getsize("20.jpg") < os.path.getsize("100.jpg")


@pytest.mark.parametrize(
    ("text", "size"),
    [("2G", 2**31), ("2GiB", 2**31), ("2GB", 2 * 10**9), ("1.5m", 3 * 2**19), ("500000", 500_000)],
)
def test_sizes(text, size):
    assert Size().convert(text, None, None) == size


@given(st.permutations([["-h.png"], ["--lam", "0.5"], ["-rj", "2"], ["--log", "-a.csv"], ["-"]]))
def test_a_name_with_a_dash_is_a_file_wherever_it_stands(parts):
    args = [arg for part in parts for arg in part]
    found = denoise.make_context("denoise", [*args, "--", "-q"]).params
    assert found["paths"] == (*(arg for arg in args if arg in ("-h.png", "-")), "-q")
    assert [found[name] for name in ("lam", "jobs", "log", "quiet")] == [0.5, 2, "-a.csv", False]


def test_help_has_examples_and_the_manual_has_every_option():
    text = invoke("--help").stdout
    assert max(map(len, (text + invoke("preview", "--help").stdout).splitlines())) <= 80
    assert all(word in text for word in ("Examples:", "--order 2 --lam 0.2", "plot", "reproduce"))
    manual = (ROOT / "docs" / "cli.md").read_text(encoding="utf-8")
    flags = {flag for param in denoise.params for flag in param.opts if flag.startswith("-")}
    assert flags <= set(re.findall(r"`(-[\w-]+)", manual))


def test_the_sparse_path_is_named_in_the_version_and_once_a_run():
    save("in/a.png"), save("in/b.png")
    env = os.environ | {"TFDENOISE_KERNELS": "sparse"}
    version = run("--version", env=env).stdout
    assert tfdenoise.__version__ in version and "sparse" in version
    assert run("in", "out", *LAM, env=env).stderr.count("sparse") == 1


@pytest.mark.parametrize("args", [LAM, ("--order", "2", "--lam", "0.2")])
def test_a_plain_run_imports_no_heavy_library(args):
    if "sparse" in invoke("--version").stdout:
        pytest.skip("the sparse path needs SciPy")
    save("in.png", noisy((64, 64)))
    timings = run("in.png", "out.png", *args, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = set(re.findall(r"\| +(\w+)", timings.stderr))
    assert "numpy" in imported
    heavy = "scipy rich matplotlib PIL skimage tifffile zarr distributed multiprocessing"
    assert not imported & set(heavy.split())


@pytest.mark.parametrize(
    ("words", "offered"),
    [
        ("a.png b.png --ord", "plain,--order"),
        ("a.png --solver spect", "plain,spectral"),
        ("plo", "plain,plot"),
        ("in", "file,in"),
        ("in.png ou", "file,ou"),
    ],
)
def test_shell_completion(words, offered, monkeypatch):
    monkeypatch.setenv("_TFDENOISE_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", f"tfdenoise {words}")
    monkeypatch.setenv("COMP_CWORD", str(len(words.split())))
    assert invoke().stdout.split() == [offered]


def test_a_page_with_nothing_to_solve_is_not_listed_as_a_solver():
    Image.fromarray(noisy()).save("in.tif", save_all=True, append_images=[Image.new("L", (9, 9))])
    (line,) = lines(invoke("in.tif", "out.tif", "--solver=spectral", "--json").stdout)
    assert ",none," in Path("out.tif.log.csv").read_text()
    assert line["solver"] == "spectral"

"""A result in words, for the terminal and the report, and in fields for programs."""

import math
from dataclasses import fields
from typing import Any

from tfdenoise.batch.task import Done, Failed, Result, Skipped
from tfdenoise.imaging.advice import NEXT_TO_NOTHING
from tfdenoise.imaging.arrays.metrics import Quality
from tfdenoise.imaging.settings import Settings
from tfdenoise.io.text import counted

IDLE = "next to nothing removed (try --sigma or --strength)"
# The attributes of `Done` that are fields of the JSON line.
OUTCOME = (
    *("converged", "gap", "error_bound", "iterations", "seconds", "solver"),
    *("model", "order", "lam", "sigma", "strength", "noise", "mosaic", "specks"),
)


def summary(done: Done, settings: Settings) -> str:
    """One line: what the automatic mode has removed, or the paper's model and its `details`."""
    parts = (
        [_removed(done, settings), f"{done.seconds:.2f} s"]
        if settings.automatic
        else [details(done, settings)]
    )
    if done.before and done.after:
        parts.append(", ".join(f"{name} {text}" for name, text in _scores(done.before, done.after)))
    return "; ".join(parts)


def details(done: Done, settings: Settings) -> str:
    """The model, the solver, the iterations, the time and the error bound."""
    parts = [
        _model(done, settings),
        f"{_solvers(done)}, {counted(done.iterations, 'iteration')}, {done.seconds:.2f} s",
        f"gap {_gap(done)}, error bound {_level(done, done.error_bound)}",
    ]
    if NEXT_TO_NOTHING in done.warnings:
        parts.insert(1, IDLE)
    return "; ".join(parts)


def _removed(done: Done, settings: Settings) -> str:
    kind, *traits = (done.noise or "").split(", ")
    if not done.sigma or NEXT_TO_NOTHING in done.warnings:
        parts = [IDLE if NEXT_TO_NOTHING in done.warnings else "no noise removed"]
    elif not (settings.strength or settings.chroma_strength):
        parts = [f"left the noise of {_level(done, done.sigma)}"]
    else:
        kind = "noise" if kind == "none found" else kind
        kind = kind if settings.strength else f"the colour part of {kind}"
        level = f"{'about ' * (settings.sigma is None)}{_level(done, done.sigma)}"
        parts = [f"removed {kind} ({', '.join([level, *traits])})"]
    if done.mosaic:
        parts[0] += " from a 2×2 mosaic"
    if done.volume:
        parts[0] += " in a volume"
    return ", ".join(parts + _extras(done, settings))


def json_fields(result: Result) -> dict[str, Any]:
    task = result.task
    if isinstance(result, Failed):
        return {"input": task.input, "error": result.cause}
    fields: dict[str, Any] = {"input": task.input, "output": task.output or None}
    if isinstance(result, Skipped):
        # A reader may rely on these fields in every line that has no error.
        return fields | dict.fromkeys(OUTCOME) | {"skipped": result.reason}
    fields |= {name: getattr(result, name) for name in OUTCOME}
    fields |= {"seconds": round(result.seconds, 6), "log": task.log, "warnings": result.warnings}
    if result.before and result.after:
        fields |= result.after._asdict()
        fields |= {f"input_{name}": value for name, value in result.before._asdict().items()}
    return fields


def result_facts(done: Done) -> list[tuple[str, str]]:
    return [
        *([("Noise", done.noise)] if done.noise else []),
        ("Converged", "yes" if done.converged else "no"),
        ("Duality gap", _gap(done)),
        ("Error bound", _level(done, done.error_bound)),
        ("Iterations", f"{done.iterations:,}"),
        ("Time", f"{done.seconds:.2f} s to read and solve"),
        *(_scores(done.before, done.after) if done.before and done.after else []),
    ]


def setting_facts(done: Done, settings: Settings) -> list[tuple[str, str]]:
    solve = settings.solve
    facts = {
        "Input": done.task.input,
        "Output": done.task.output,
        "Reference": done.task.reference,
        "Model": _model(done, settings),
        "Full scale": settings.data_range and f"{settings.data_range:g}",
        "Voxel size": settings.spacing and ", ".join(f"{size:g}" for size in settings.spacing),
        "Solver": _solvers(done) + (", fixed step" if solve.step == "fixed" else ""),
        "Tolerance": f"{solve.tol:g}",
        "Iteration cap": f"{solve.max_iter:,}",
    }
    return [(name, str(text)) for name, text in facts.items() if text]


def recipe(settings: Settings) -> str:
    """The choices that shape a result, for a file's history. They are the same on a resumed run."""
    resources = ("threads", "max_memory", "solve")
    chosen = ((f.name, getattr(settings, f.name), f.default) for f in fields(settings))
    named = (
        f"{name}={value}"
        for name, value, usual in chosen
        if name not in resources and value != usual
    )
    return f"({', '.join(named) or 'automatic'})"


def _model(done: Done, settings: Settings) -> str:
    parts = ["automatic" if done.order is None else f"order {done.order}"]
    if done.volume:
        parts.append("volume")
    if settings.across_time:
        parts.append("across time")
    if done.mosaic:
        parts.append("2×2 mosaic")
    if settings.operator != "graph":
        parts.append(f"{settings.operator} operator")
    if settings.norm != 1:
        parts.append(f"norm {settings.norm}")
    if done.lam is not None:
        parts.append(
            f"lam {done.lam:.3g} (chosen)" if settings.lam is None else f"lam {done.lam:g}"
        )
    if done.sigma is not None:
        parts.append(f"sigma {done.sigma:.3g}{' (estimated)' if settings.sigma is None else ''}")
    return ", ".join(parts + _extras(done, settings))


def _extras(done: Done, settings: Settings) -> list[str]:
    parts = []
    if settings.strength != 1:
        parts.append(f"strength {settings.strength:g}")
    if settings.chroma_strength is not None:
        parts.append(f"chroma strength {settings.chroma_strength:g}")
    if done.specks is not None:
        parts.append(f"{counted(done.specks, 'speck')} replaced")
    if settings.stripes:
        parts.append(f"stripes along {' and '.join(settings.striped_lines)} removed")
    if settings.grain:
        parts.append(f"{settings.grain:.0%} of the grain put back")
    return parts


def _solvers(done: Done) -> str:
    return "no solve" if done.solver == "none" else done.solver


def _gap(done: Done) -> str:
    return "unknown" if math.isnan(done.gap) else f"{done.gap:.1e}" if done.gap else "0"


def _level(done: Done, value: float) -> str:
    if math.isnan(value):
        return "unknown"
    number = f"{value:,.0f}" if 10 <= value < 1e9 else f"{value:.2g}"
    return f"{number} grey levels" if done.integer else number


def _scores(before: Quality, after: Quality) -> list[tuple[str, str]]:
    scores = [
        ("PSNR", after.psnr, f"{after.psnr:.2f} dB (input {before.psnr:.2f})"),
        ("SSIM", after.ssim, f"{after.ssim:.4f} (input {before.ssim:.4f})"),
    ]
    return [(name, "undefined" if math.isnan(value) else text) for name, value, text in scores]

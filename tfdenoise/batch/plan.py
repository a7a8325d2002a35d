"""From the names on a command line to tasks, all checked before any work starts."""

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from tfdenoise.batch.places import (
    Refused,
    check_targets,
    identity,
    is_special,
    nearest_existing,
    probe,
    with_ending,
)
from tfdenoise.batch.search import LINKED_FOLDER, NOT_A_PICTURE, Search, is_folder, why_passed_over
from tfdenoise.batch.task import LOG_ENDING, STREAM, Failed, Skipped, Task
from tfdenoise.io.errors import FileError, cause_of
from tfdenoise.io.formats import (
    FORMATS,
    ZARR,
    format_for,
    has_picture_suffix,
    sniff,
    split_suffix,
    suggested_by,
)
from tfdenoise.io.text import counted


@dataclass(frozen=True, kw_only=True)
class Request:
    """The command's arguments, and its options about files."""

    paths: tuple[str, ...]
    out_dir: str | None = None
    recursive: bool = False
    format: str | None = None
    skip_existing: bool = False
    log: str | None = None
    no_log: bool = False
    reference: str | None = None
    report: str | None = None


@dataclass(frozen=True, kw_only=True)
class Plan:
    """One entry for each input, in order: a task to run, or what has become of it already.

    Attributes:
        search: What was left out of the folders. It is None when one file goes to one file.
        index: The page that lists the reports of a batch.
    """

    entries: list[Task | Failed | Skipped]
    search: Search | None = None
    index: str | None = None

    @property
    def tasks(self) -> list[Task]:
        return [entry for entry in self.entries if isinstance(entry, Task)]

    @property
    def warnings(self) -> list[str]:
        """One for each kind of picture that is left out because it cannot be read here."""
        reasons = (
            Counter(reason for _, reason in self.search.passed_over) if self.search else Counter()
        )
        reasons.update(
            e.reason for e in self.entries if isinstance(e, Skipped) and not e.task.output
        )
        return [
            f"{counted(count, 'file')} skipped: {reason}"
            for reason, count in reasons.items()
            if reason not in (NOT_A_PICTURE, LINKED_FOLDER)
        ]


def make_plan(request: Request) -> Plan:
    """Work out every name that the run will read or write, or raise `Refused`."""
    named = (*request.paths, request.out_dir, request.log, request.reference, request.report)
    if "" in named:
        raise Refused("a name is empty")
    if STREAM in named[len(request.paths) :]:
        raise Refused("only IN and OUT can be -; for a file of that name, write ./-")
    if request.log and request.no_log:
        raise Refused("give --log or --no-log, not both")
    if request.reference and not os.path.exists(request.reference):
        raise Refused(f"{request.reference}: the reference does not exist")
    if request.report and os.path.isdir(request.report):
        raise Refused(f"{request.report} is a folder; give --report a file, such as report.html")
    for flag, name in (("--log", request.log), ("--report", request.report)):
        # With its value forgotten, the option takes the first picture of a glob.
        if name and not is_folder(name) and _is_pictures_name(name):
            raise Refused(f"{name} is a picture's name; give {flag} a name of its own")
    if request.format and (lacking := format_for(request.format).lacking):
        raise Refused(lacking)

    if request.out_dir is not None and request.paths:
        plan = _plan_batch(request, request.paths, request.out_dir)
    elif len(request.paths) != 2:
        raise Refused("give IN and OUT, or any number of inputs and --out-dir DIR")
    elif request.paths[0] != STREAM and is_folder(request.paths[0]):
        _check_is_folder_name(*request.paths)
        plan = _plan_batch(request, request.paths[:1], request.paths[1])
    elif request.paths[0] != STREAM and (cause := _why_absent(request.paths[0])):
        # It may be a misspelt folder, so nothing can be said about the output's name.
        return Plan(entries=[Failed(Task(*request.paths), cause)])
    else:
        plan = _plan_file(request, *request.paths)

    tasks = [entry if isinstance(entry, Task) else entry.task for entry in plan.entries]
    reads = (name for task in tasks for name in (task.input, task.reference) if name)
    check_targets(reads, _writes(plan))
    if request.skip_existing:
        plan.entries[:] = map(_skip_if_done, plan.entries)
    return plan


def _is_pictures_name(name: str) -> bool:
    return why_passed_over(name, named=True) != NOT_A_PICTURE


def _why_absent(name: str) -> str | None:
    try:
        os.stat(name)
    except OSError as error:
        return f"cannot be read: {cause_of(error)}"
    return None


def _plan_file(request: Request, source: str, target: str) -> Plan:
    target = STREAM if target == "/dev/stdout" else target
    if target != STREAM and _names_a_folder(target):
        if source == STREAM:
            raise Refused(f"{target} is a folder, and standard input has no name; name a file")
        _check_folder(target)
        task = _task(request, source, Path(source).name, target, logs=None, reports=None)
    else:
        task = Task(source, target, _format_of(target, request.format))
        if target != STREAM:
            _check_file(target)
    log = request.log
    if log and _names_a_folder(log):
        _check_folder(log)
        log = os.path.join(log, with_ending(Path(task.output).name, LOG_ENDING))
    elif log:
        _check_file(log)
    elif not (request.no_log or _is_stream(target)):
        log = with_ending(task.output.rstrip(os.sep), LOG_ENDING)
    if request.report:
        _check_file(request.report)
    reference = _reference(request.reference, Path(source).name)
    return Plan(entries=[Task(source, task.output, task.format, log, reference, request.report)])


def _plan_batch(request: Request, sources: tuple[str, ...], out_dir: str) -> Plan:
    if STREAM in sources:
        raise Refused("standard input has no name to keep in --out-dir; write: tfdenoise - OUT")
    logs = None if request.no_log else request.log or out_dir
    reports = request.report and os.path.splitext(request.report)[0] + "_files"
    for folder in dict.fromkeys(filter(None, (out_dir, logs, reports))):
        _check_folder(folder)
    own = (out_dir, request.reference)
    search = Search(request.recursive, {key for name in own if name and (key := identity(name))})
    entries: list[Task | Failed | Skipped] = []
    for source in dict.fromkeys(sources):
        if not is_folder(source):
            task = _task(request, source, Path(source).name, out_dir, logs, reports)
            # A glob such as * names files that are no pictures. A misspelt name must fail.
            readable = os.access(source, os.R_OK) and not is_special(source)
            reason = readable and why_passed_over(source, named=True)
            entries.append(Skipped(Task(source, ""), reason) if reason else task)
        elif len(sources) == 1 or identity(source) not in search.excluded:
            entries += (
                _task(request, os.path.join(source, relative), relative, out_dir, logs, reports)
                for relative in search.pictures(source)
            )
    entries = [replace(e, optional=True) if isinstance(e, Task) else e for e in entries]
    entries += (Failed(Task(folder, ""), cause) for folder, cause in search.unreadable)
    return Plan(entries=entries, search=search, index=request.report)


def _task(
    request: Request,
    source: str,
    relative: str,
    out_dir: str,
    logs: str | None,
    reports: str | None,
) -> Task:
    """The task for a picture that keeps its name, `relative`, within each of the folders."""
    path = Path(relative)
    known = format_for(path) if has_picture_suffix(path) else None
    name, format, other = relative, known.name if known else None, request.format
    # A format that is only read has a stand-in, whose suffix the output takes.
    found = known or sniff(Path(source)) or suggested_by(path)
    if found and found.stand_in:
        other, known = other or found.stand_in.suffix[1:], suggested_by(path)
    if other:
        name = with_ending(split_suffix(relative)[0] if known else relative, f".{other}")
        format = other
    return Task(
        input=source,
        output=os.path.join(out_dir, name),
        format=format,
        log=logs and os.path.join(logs, with_ending(name, LOG_ENDING)),
        reference=_reference(request.reference, relative),
        report=reports and os.path.join(reports, with_ending(name, ".html")),
    )


def _reference(reference: str | None, relative: str) -> str | None:
    """In a folder of references, the picture of the same name, if need be in another format."""
    if not reference or not is_folder(reference):
        return reference
    name = os.path.join(reference, relative)
    stem = split_suffix(name)[0]
    suffixes = (suffix for format in FORMATS for suffix in format.suffixes)
    others = (stem + cased for suffix in suffixes for cased in (suffix, suffix.upper()))
    return name if os.path.exists(name) else next(filter(os.path.exists, others), name)


def _format_of(target: str, asked: str | None) -> str | None:
    """The format of a single output; None for that of the input."""
    if target == STREAM and asked and format_for(asked) is ZARR:
        raise Refused("a Zarr store is a folder, which cannot go to standard output")
    path = Path(target)
    if not has_picture_suffix(path) and (asked or _is_stream(target)):
        return asked
    try:
        format = format_for(path)
    except FileError as error:
        raise Refused(f"{target}: {error}") from error
    if format.lacking:
        raise Refused(f"{target}: {format.lacking}")
    if asked and format_for(asked).codec != format.codec:
        raise Refused(f"{target}: the suffix says {format.title}, but --format says {asked}")
    return format.name


def _names_a_folder(name: str) -> bool:
    if Path(name).suffix.lower() in ZARR.suffixes:
        return False
    return is_folder(name) or name.endswith((os.sep, "/"))


def _is_stream(name: str) -> bool:
    """Its name tells no format, and a log cannot go beside it."""
    is_descriptor = os.path.dirname(name) in ("/dev/fd", "/proc/self/fd")
    return name == STREAM or is_descriptor or is_special(name)


def _check_is_folder_name(source: str, target: str) -> None:
    if target == STREAM or (has_picture_suffix(Path(target)) and not _names_a_folder(target)):
        raise Refused(f"{source} is a folder, so the output must be a folder too, not {target}")


def _check_file(name: str) -> None:
    """A single file goes into a folder that exists: a misspelt one is not made."""
    if is_special(name):
        return
    folder = os.path.dirname(os.path.realpath(name))
    if not os.path.exists(folder):
        raise Refused(f"{name}: its folder does not exist")
    _check_folder(folder, name)


def _check_folder(folder: str, name: str | None = None) -> None:
    if sniff(Path(folder)) is ZARR:
        raise Refused(f"{name or folder}: cannot write into a Zarr store")
    try:
        with probe(nearest_existing(folder)):
            pass
    except OSError as error:
        raise Refused(f"{name or folder}: cannot write there: {cause_of(error)}") from error


def _writes(plan: Plan) -> Iterator[tuple[str, str]]:
    for task in plan.tasks:
        of = f" of {task.input}" if plan.search else ""
        for name, role in ((task.output, "output"), (task.log, "log"), (task.report, "report")):
            if name:
                yield name, f"the {role}{of}"
    if plan.index:
        yield plan.index, "the index of reports"


def _skip_if_done(entry: Task | Failed | Skipped) -> Task | Failed | Skipped:
    if not isinstance(entry, Task) or entry.output == STREAM:
        return entry
    exists = os.path.isfile(entry.output) or sniff(Path(entry.output)) is ZARR
    return Skipped(entry, "the output exists") if exists else entry

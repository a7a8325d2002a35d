"""`tfdenoise preview`: try settings on a page in the browser."""

import os
import sys
import threading
from typing import Any

import click

from tfdenoise._kernels import backend
from tfdenoise.batch.places import is_special
from tfdenoise.batch.search import Search, is_folder
from tfdenoise.batch.task import STREAM
from tfdenoise.cli.console import Failure, Misuse, emit, say
from tfdenoise.cli.options import PATH, SECTIONS, SPARSE, shared_options, task_options
from tfdenoise.cli.parameters import SectionedCommand, section
from tfdenoise.io.errors import FileError, cause_of
from tfdenoise.io.read import DEFAULT_MAX_PIXELS

EXAMPLES = """\
tfdenoise preview noisy.png                   one picture
tfdenoise preview photos/ --strength 1.3      a folder, with a first setting
tfdenoise preview scan.tif --no-browser --port 8080"""
# The options that go into the page's command, though they are no settings, and their defaults.
ABOUT_FILES = {
    **{"recursive": False, "max_pixels": DEFAULT_MAX_PIXELS},
    **dict.fromkeys(("format", "quality", "channel_axis")),
}
page = section("The page")


# fmt: off
@click.command(cls=SectionedCommand, usages=("preview IN... [OPTIONS]",), examples=EXAMPLES,
               sections=("The page", *SECTIONS))
@click.argument("paths", nargs=-1, required=True, type=PATH, metavar="IN")
@page("--no-browser", is_flag=True, help="Only print the page's address.")
@page("--port", type=click.IntRange(0, 65535), default=0, metavar="N",
      help="Listen on this port of 127.0.0.1; by default, on a free one.")
@shared_options
def preview(**given: Any) -> None:
    """Try settings on a file or a folder, and copy the command that applies them.

    The page shows the result where you look, and the options below are its first settings. No file
    is written. Ctrl-C ends it.
    """
    from tfdenoise.preview.server import Server
    from tfdenoise.preview.session import Inputs, Session

    options, paths = task_options(given), list(given["paths"])
    pictures = [name for path in paths for name in _pictures(path, given["recursive"])]
    others = {name: given[name] for name, usual in ABOUT_FILES.items() if given[name] != usual}
    session = Session(Inputs(paths, pictures, others), options)
    try:
        if pictures == paths[:1]:  # With one file, a page could only repeat its error.
            session.open_file(0)
    except FileError as error:
        raise Failure(str(error)) from error
    try:
        server = Server(session, given["port"])
    except OSError as error:
        cause = f"cannot listen on port {given['port']}: {cause_of(error)}"
        raise Failure(f"{cause}; choose another --port, or leave it out") from error
    with server:
        emit(server.address)
        if backend() == "sparse":
            say(f"warning: {SPARSE}")
        _show_the_way(server.address, server.port, browser=not given["no_browser"])
        server.serve_forever()
# fmt: on


def _pictures(path: str, recursive: bool) -> list[str]:
    if path == STREAM or is_special(path):
        raise Misuse(f"{path}: a preview needs a file or a folder, not a stream")
    if not os.path.exists(path):
        raise Failure(f"{path}: no such file or folder")
    if not is_folder(path):
        return [path]
    search = Search(recursive, set())
    if not (names := [os.path.join(path, name) for name in search.pictures(path)]):
        hint = "; add --recursive to look in subfolders" if search.subfolders else ""
        cause = search.unreadable[0][1] if search.unreadable else f"no pictures found{hint}"
        raise Failure(f"{path}: {cause}")
    return names


def _show_the_way(address: str, port: int, *, browser: bool) -> None:
    import getpass
    import socket
    import webbrowser

    environment = os.environ
    if any(environment.get(name) for name in ("SSH_CONNECTION", "SSH_CLIENT", "SSH_TTY")):
        try:
            login = f"{getpass.getuser()}@{socket.gethostname()}"
        except (KeyError, OSError):  # The user has no name, as in some containers.
            login = socket.gethostname()
        say("This is an SSH session. Run this on your own computer, then open the address there:")
        say(f"  ssh -N -L {port}:127.0.0.1:{port} {login}")
        browser &= bool(environment.get("BROWSER"))
    elif sys.platform not in ("win32", "darwin"):
        # Without a screen, a text browser would take over the terminal.
        browser &= any(environment.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
    if browser:  # Some launchers wait until the browser is closed.
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    say(f"The preview is {'opening' if browser else 'at the address above'}. Ctrl-C ends it.")

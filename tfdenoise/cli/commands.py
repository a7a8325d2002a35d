"""The group of commands. A command is imported only when it is run."""

import gc
import glob
import os
from importlib import import_module

import click
from click.shell_completion import CompletionItem

from tfdenoise.cli.console import say

DEFAULT = "denoise"
COMMANDS = {
    DEFAULT: "Denoise pictures. The word itself may be left out.",
    "preview": "Try settings on a page in the browser.",
    "plot": "Draw a convergence log.",
    "reproduce": "Run the paper's experiments and draw its figures.",
}
HELP = ["-h", "--help"]


class Commands(click.Group):
    """Arguments that do not start with a command's name are for `denoise`."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        return _command(name) if name in COMMANDS else None

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args and args[0] not in (*COMMANDS, *HELP):
            args = [DEFAULT, *args]
        elif args and os.path.isfile(args[0]) and not ctx.resilient_parsing:
            say(f"note: {args[0]} is taken as the command; for the file, write ./{args[0]}")
        return super().parse_args(ctx, args)

    def format_help(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        _command(DEFAULT).format_help(ctx, formatter)
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        if incomplete.startswith("-"):
            return _command(DEFAULT).shell_complete(ctx, incomplete)
        names = [name for name in COMMANDS if name.startswith(incomplete)]
        # A shell offers either words or files, and files are wanted more often.
        if not names or glob.glob(glob.escape(incomplete) + "*"):
            return [CompletionItem(incomplete, type="file")]
        return [CompletionItem(name, help=COMMANDS[name]) for name in names]


def _command(name: str) -> click.Command:
    # Imports make many objects and no garbage, so the collector would search them in vain.
    gc.disable()
    try:
        return getattr(import_module(f"tfdenoise.cli.{name}"), name)
    finally:
        gc.freeze()
        gc.enable()


cli = Commands("tfdenoise", context_settings={"help_option_names": HELP, "max_content_width": 80})

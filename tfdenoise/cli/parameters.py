"""What the commands share: types of values, names with a dash, and help in sections."""

import re
from collections.abc import Callable
from typing import Any

import click

from tfdenoise.imaging.settings import bytes_in

DASHED_NAME = re.compile(r"-[^=]*\.")

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class Size(click.ParamType):
    name = "size"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            return bytes_in(str(value))
        except ValueError as error:
            self.fail(str(error), param, ctx)


class Spacing(click.ParamType):
    name = "spacing"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[float, float, float]:
        try:
            z, y, x = map(float, value.split(","))
        except ValueError:
            self.fail(f"{value!r} is not three numbers Z,Y,X, such as 2,0.5,0.5", param, ctx)
        return z, y, x


class FileCommand(click.Command):
    """Takes a name such as -1.png for a file, as a glob gives it: no option's name has a dot."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not any(map(DASHED_NAME.match, args)) or ctx.resilient_parsing:
            return super().parse_args(ctx, args)
        with_value = {
            name
            for param in self.params
            if isinstance(param, click.Option) and not param.is_flag
            for name in param.opts
        }
        options: list[str] = []
        paths: list[str] = []
        rest = iter(args)
        for arg in rest:
            if arg == "--":
                paths += rest
            elif arg == "-" or not arg.startswith("-") or DASHED_NAME.match(arg):
                paths.append(arg)
            else:
                options.append(arg)
                # In -rj, the last letter is the one that may take the next argument.
                if (arg if arg.startswith("--") else f"-{arg[-1]}") in with_value:
                    if (value := next(rest, None)) is None:
                        return super().parse_args(ctx, options)
                    options.append(value)
        return super().parse_args(ctx, [*options, "--", *paths])


class SectionOption(click.Option):
    def __init__(self, *args: Any, section: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.section = section


def section(title: str) -> Callable[..., Decorator]:
    """Like `click.option`, for options that `SectionedCommand` lists under `title`."""
    return lambda *names, **rest: click.option(*names, cls=SectionOption, section=title, **rest)


class SectionedCommand(FileCommand):
    """A command with many options: it has several usages, and its help has sections."""

    def __init__(
        self,
        *args: Any,
        usages: tuple[str, ...],
        examples: str,
        sections: tuple[str, ...],
        **kwargs: Any,
    ) -> None:
        super().__init__(*args, **kwargs)
        self.usages = usages
        self.examples = examples
        self.sections = sections

    def format_usage(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for index, usage in enumerate(self.usages):
            prefix = " " * len("Usage: ") if index else "Usage: "
            formatter.write_usage(ctx.find_root().command_path, usage, prefix)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in self.sections}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                title = param.section if isinstance(param, SectionOption) else "Other"
                sections.setdefault(title, []).append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=22)

    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_help_text(ctx, formatter)
        with formatter.section("Examples"):
            for line in self.examples.splitlines():
                formatter.write(f"  {line}\n")

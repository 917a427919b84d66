"""The behaviour that every command shares: help, version, messages and exit codes."""

import gc
import os
import re
import shlex
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, NoReturn

import click

from ecgtools import __version__
from ecgtools.cli import failure, interrupt
from ecgtools.errors import EcgNote, EcgWarning, UpstreamError, describe, printable
from ecgtools.files import Inputs

EXIT_FAULT, EXIT_USAGE = 1, 2
EXIT_INTERRUPTED = 128 + signal.SIGINT
COLLECT_EVERY_OBJECTS = 20_000

#: Commands that people try on a file, and an output that makes ecg-analyze do their job.
_ANALYZE_OUTPUTS = {"ecg-report": "report.html", "ecg-plot": "picture.png"}


class Command(click.Command):
    """A command whose help ends with an example, and whose errors are one line."""

    def __init__(self, *args: Any, example: str = "", **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.example = example

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if self.example:
            formatter.write("\nExample:\n" + "".join(f"  {line}\n" for line in self.example.splitlines()))

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # This is settled before the options are checked, so that bad usage marks the stream too.
        words = {word.partition("=")[0] for word in args}
        writes_stream = any("--binary" in param.opts for param in self.params)
        if self.name == "ecg-convert" and not words & {"-o", "--output"}:
            writes_stream = re.search(r"--to[ =](json|binary)\b", " ".join(args)) is not None
        if self.name == "ecg-review":
            writes_stream = "--groups" in words
        whole = not words & {"--only", "--list", "--explain", "--plain"}
        failure.mark_on_failure(writes_stream and whole, binary=bool(words & {"-b", "--binary"}))
        given = list(args)
        try:
            return super().parse_args(ctx, args)
        except click.UsageError:
            self._refuse_recording(ctx, given)
            raise

    def _refuse_recording(self, ctx: click.Context, args: list[str]) -> None:
        """Point the way for someone who has named a recording to a command that reads a stream."""
        options, extra, _ = self.make_parser(ctx).parse_args(args)
        if not extra or self.name == "ecg-synth" or any(isinstance(p, click.Argument) for p in self.params):
            return
        if not (os.path.exists(extra[0]) or re.search(r"^demo$|\w/\w|\.[A-Za-z]", extra[0])):
            return
        source = shlex.quote(extra[0])
        if self.name in _ANALYZE_OUTPUTS:
            path = options.get("path")
            output = shlex.quote(path if isinstance(path, str) else _ANALYZE_OUTPUTS[self.name])
            remedy = f"use: ecg-analyze {source} -o {output}"
        else:
            remedy = f"start the pipe with ecg-fetch {source}, or use ecg-analyze {source}"
        raise click.UsageError(f"this command reads a stream on stdin, not a file; {remedy}", ctx)

    def invoke(self, ctx: click.Context) -> Any:
        # Click would print a blank line for Ctrl-C, and exit 1 for a closed pipe.
        try:
            with Inputs() if self._writes_files(ctx) else nullcontext():
                result = super().invoke(ctx)
            sys.stdout.flush()
            return result
        except KeyboardInterrupt:
            _leave(EXIT_INTERRUPTED)
        except BrokenPipeError:
            _leave(EXIT_INTERRUPTED if interrupt.seen() else 0)

    def _writes_files(self, ctx: click.Context) -> bool:
        """Otherwise there is no need to remember the inputs, of which there may be a million."""
        return any(
            {"-o", "--vcd"} & set(each.opts) and ctx.params.get(each.name or "") for each in self.params
        )

    def __call__(self, args: list[str] | None = None, **kwargs: Any) -> NoReturn:
        # Messages hold no cycles, so the usual collection after every 700 objects would only cost time.
        gc.freeze()
        gc.set_threshold(COLLECT_EVERY_OBJECTS)
        os.environ.setdefault(
            "OPENBLAS_NUM_THREADS", "1"
        )  # our matrices are small, and its threads would spin
        warnings.showwarning = self._show_warning
        warnings.simplefilter("always", EcgWarning)
        try:
            code = self.main(args, prog_name=self.name, standalone_mode=False, **kwargs)
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            _leave(EXIT_USAGE)
        except click.UsageError as error:
            name = error.ctx.command_path if error.ctx else self.name
            self._fail(f"{' '.join(error.format_message().split())} (see {name} --help)", EXIT_USAGE)
        except click.Abort:
            _leave(EXIT_INTERRUPTED)
        except Exception as error:
            if os.environ.get("ECGTOOLS_DEBUG"):
                raise
            if isinstance(error, UpstreamError) and failure.already_told(error):
                failure.mark(error.command, printable(error.reason))
                _leave(EXIT_INTERRUPTED if interrupt.seen() else EXIT_FAULT)
            self._fail(str(error) if isinstance(error, click.ClickException) else describe(error), EXIT_FAULT)
        _leave(EXIT_INTERRUPTED if interrupt.seen() else code if isinstance(code, int) else 0)

    def _fail(self, text: str, code: int) -> NoReturn:
        if interrupt.seen():
            _leave(EXIT_INTERRUPTED)
        self._say(text)
        failure.mark(str(self.name), printable(text))
        _leave(code)

    def _show_warning(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        self._say(f"{message}" if issubclass(category, EcgNote) else f"warning: {message}")

    def _say(self, text: str) -> None:
        click.echo(f"{self.name}: {printable(text)}", err=True)


class Group(Command, click.Group):
    """A command with subcommands, each of which takes an `example` too."""

    command_class = Command

    def _refuse_recording(self, ctx: click.Context, args: list[str]) -> None:
        """A group's extra arguments are its subcommand's."""


def command(example: str, cls: type[Command] = Command) -> Callable[[Callable[..., Any]], Any]:
    """Make `main` in cli/NAME.py the command ecg-NAME. Pass `cls=Group` for one with subcommands."""

    def decorate(function: Callable[..., Any]) -> Any:
        name = "ecg-" + function.__module__.rpartition(".")[2]
        settings = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
        versioned = click.version_option(__version__, message="%(prog)s (ecgtools) %(version)s")(function)
        return click.command(name, cls=cls, example=example, context_settings=settings)(versioned)

    return decorate


def _leave(code: int) -> NoReturn:
    try:
        sys.stdout.flush()
    except OSError:
        # Python would try again as it exits, and print a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(code)

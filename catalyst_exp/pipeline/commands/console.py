"""What all commands share: exit codes, errors as one line, and a terminal of any encoding."""

import argparse
import codecs
import importlib
import io
import logging
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from catalyst_exp.errors import CatalystError, in_terms, require
from catalyst_exp.memory import collecting_rarely
from catalyst_exp.pipeline.process import COMMAND_TERMS

Arguments = Sequence[str] | None
_SPELLED = {"μ": "mu", "δ": "delta", "κ": "kappa", "±": "+/-", "×": "x", "≥": ">=", "≤": "<=", "−": "-", "…": "..."}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    characters = error.object[error.start : error.end]
    return "".join(_SPELLED.get(c) or c.encode("ascii", "backslashreplace").decode() for c in characters), error.end


codecs.register_error("catalyst-spell-out", _spell_out)


def shown(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def wants_tracebacks() -> bool:
    return os.environ.get("HYDRA_FULL_ERROR") == "1"


def user_path(text: str) -> Path:
    return Path(text).expanduser()


def parser_with_output_dir(name: str, description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(name, description=description)
    parser.add_argument("output_dir", nargs="?", type=user_path, default=Path("outputs"), help="default: outputs")
    return parser


def assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key and equals):
        raise argparse.ArgumentTypeError(f"'{text}' is not KEY=VALUE; a folder goes before the options")
    return key, value


def add_filters(parser: argparse.ArgumentParser) -> None:
    explanation = "only the runs with these settings, such as method=saga,cat-saga delta=0.1"
    parser.add_argument(
        "--where", nargs="+", action="extend", type=assignment, default=[], metavar="KEY=VALUE", help=explanation
    )


def filters_of(options: argparse.Namespace) -> dict[str, object]:
    """The filters of --where. Commas part the values of which any will do, except inside a list."""
    keys = [key for key, _ in options.where]
    require(len(set(keys)) == len(keys), "--where", " ".join(keys), "each key once, with commas between its values")
    return {key: value if value.startswith("[") else value.split(",") for key, value in options.where}


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def command(module: str) -> Callable[[Arguments], int]:
    """The `main` of a module in this folder, made to print a user's error as one line and return an exit code."""

    def guarded(arguments: Arguments = None) -> int:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="catalyst-spell-out")
        logging.basicConfig(format="%(message)s")
        logging.getLogger("catalyst_exp").setLevel(logging.INFO)
        try:
            with collecting_rarely(), in_terms(COMMAND_TERMS), warnings.catch_warnings():
                warnings.showwarning = _show_warning
                main: Callable[[list[str]], int] = importlib.import_module(f"{__package__}.{module}").main
                return main(list(sys.argv[1:] if arguments is None else arguments))
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except (CatalystError, OSError) as error:
            if wants_tracebacks():
                raise
            print(f"error: {error}", file=sys.stderr)
            return 2
        except MemoryError as error:
            print(f"error: out of memory: {error}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            print("\ninterrupted: the same command resumes from here", file=sys.stderr)
            return 130

    return guarded

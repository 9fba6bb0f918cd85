"""Denoise, deblur or inpaint a file, or each file in a folder."""

import sys
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from skqwp.files.formats import format_of, read
from skqwp.files.jobs import read_plane, restore, save_comparison

JOBS = {
    "denoise": "remove noise",
    "deblur": "undo a blur, which is found if no kernel is given",
    "inpaint": "fill what a mask marks, and NaN",
}
FORMAT_NAMES = "PNG, JPEG, TIFF, WAV, FLAC or .npy"
COMPARE = "draw before and after: beside the output, or in this file or folder"
INTERRUPTED = 130  # The shell's exit status for Ctrl-C.


def make_parser() -> ArgumentParser:
    parser = ArgumentParser(prog="skqwp", description=__doc__)
    jobs = parser.add_subparsers(dest="job", required=True)
    for job, summary in JOBS.items():
        add = jobs.add_parser(job, help=summary, description=summary).add_argument
        add("input", type=Path, help=f"a {FORMAT_NAMES}, or a folder")
        add("output", type=Path, help="a file of the same type, or a folder")
        if job == "denoise":
            add("--strength", type=float, help="above 1 removes more, and below 1 less")
        if job == "deblur":
            add("--kernel", type=Path, dest="kernel_file", help="a file with the blur")
        if job == "inpaint":
            add("--mask", type=Path, dest="mask_file", help="a file, bright in gaps")
        add("--sigma", type=float, help="of white noise; a sound's full scale is 1")
        add("--noise", choices=["auto", "white"], help="the kind of noise to look for")
        add("--channel-axis", type=int, help="the axis of a .npy that holds channels")
        add(
            "--jobs", type=int, default=-1, dest="n_jobs", help="threads (default: all)"
        )
        add(
            "--compare",
            nargs="?",
            const=Path(),
            type=Path,
            metavar="FIGURE",
            help=COMPARE,
        )
        add("--force", action="store_true", help="replace outputs that exist")
    return parser


def main() -> int:
    parser = make_parser()
    options = parser.parse_args()
    options.verbose = sys.stderr.isatty()
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        pairs, inputs = _plan(options)
    except ValueError as error:
        parser.error(str(error))
    n_failed = 0
    for count, (source, target) in enumerate(pairs, 1):
        label = f"[{count}/{len(pairs)}] {source.name}"
        try:
            print(f"{label}: {_convert(source, target, inputs, options)}", flush=True)
        except KeyboardInterrupt:
            return INTERRUPTED
        except Exception as error:  # Decoders raise errors of many kinds.
            print(f"{label} failed: {_reason(error)}", file=sys.stderr)
            n_failed += 1
    return 1 if n_failed else 0


def _plan(options: Namespace) -> tuple[list[tuple[Path, Path]], list[Path]]:
    """Read the kernel or mask. Return each input with its output, and all inputs."""
    source, target = options.input, options.output
    if not source.exists():
        raise ValueError(f"{source} does not exist")
    if options.compare and not find_spec("matplotlib"):
        raise ValueError('--compare needs matplotlib: pip install "skqwp[plot]"')
    if source.is_dir():
        files = (p for p in sorted(source.iterdir()) if p.is_file() and format_of(p))
        pairs = [(p, target / p.name) for p in files if not p.name.startswith(".")]
        if not pairs:
            raise ValueError(f"{source} holds no {FORMAT_NAMES}")
    else:
        pairs = [(source, target / source.name if target.is_dir() else target)]
        if format_of(source) and format_of(pairs[0][1]) != format_of(source):
            raise ValueError(f"the output must be a {source.suffix} too, or a folder")
    inputs = [path for path, _ in pairs]
    for name in "kernel", "mask":
        if path := getattr(options, f"{name}_file", None):
            try:
                values = read_plane(path)
            except Exception as error:
                raise ValueError(f"cannot read {path}: {_reason(error)}") from None
            if not values.sum() > 0:
                raise ValueError(f"{path} must be bright where the {name} is")
            if name == "mask":
                options.mask = values > values.max() / 2
            else:
                options.kernel = values / values.sum()
            inputs.append(path)
    return pairs, inputs


def _convert(source: Path, target: Path, inputs: list[Path], options: Namespace) -> str:
    """Restore one file, and return what was found in it."""
    figures = [_figure_path(target, options)] if options.compare else []
    for path in filter(Path.exists, [target, *figures]):
        if any(map(path.samefile, inputs)):
            raise ValueError(f"{path} is an input. Name another output")
        if not options.force:
            raise ValueError(f"{path} exists. To replace it, add --force")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        document = read(source)
        outcomes = (o for series in document.series for o in restore(series, options))
        first, n_others = next(outcomes), sum(1 for _ in outcomes)
        found = repr(first.noise()).partition(": ")[2].rstrip(">")
    _write_whole(document.write, target)
    for figure in figures:
        _write_whole(partial(save_comparison, first), figure)
    found += f" (in the first of {n_others + 1})" * bool(n_others)
    notes = dict.fromkeys(str(warning.message) for warning in caught)
    return "\n  ".join([f"found {found}", *notes])


def _figure_path(target: Path, options: Namespace) -> Path:
    place = target.parent if options.compare == Path() else options.compare
    if place.resolve() == target.resolve():
        raise ValueError(f"{place} is the output. Name another figure")
    is_folder = place == target.parent or place.is_dir() or options.input.is_dir()
    return place / f"{target.name}.compare.png" if is_folder else place


def _write_whole(write: Callable[[Path], Any], path: Path) -> None:
    """Write beside the target and then rename, so that no half-written file is left."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".skqwp-", dir=path.parent) as folder:
        write(draft := Path(folder, path.name))
        draft.replace(path)


def _reason(error: Exception) -> str:
    if isinstance(error, ImportError):
        return f'{error}. Run: pip install "skqwp[files]"'
    return " ".join(str(error).split()) or type(error).__name__


if __name__ == "__main__":
    sys.exit(main())

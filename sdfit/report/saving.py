"""Which files a result is saved as, and how it is put together from them again."""

import contextlib
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

import pandas as pd

from sdfit.data.text import read_bytes
from sdfit.data.write import read_written, table_text
from sdfit.errors import DataError, SdfitError
from sdfit.inference.findings import Experiment, Fit, Outcome, Variants
from sdfit.report import folder as files
from sdfit.report.folder import CONTENTS, REPORT, RESULT, FolderWriter, SavedFile, warn
from sdfit.report.frames import comparison_frame, estimates_table
from sdfit.report.provenance import command_in, protect_inputs
from sdfit.report.stored import from_json, to_json
from sdfit.report.text import file_stem, file_stems

if TYPE_CHECKING:
    from sdfit.tasks.run import Run


def save(outcome: Outcome, folder: Path, figures: bool, run: "Run | None" = None) -> None:
    from sdfit.report.page import page

    if source := outcome.source:
        protect_inputs(folder, source)
        if (earlier := command_in(folder)) not in (None, source.command):
            warn(f"{folder} held a result of `sdfit {earlier}`, which this one replaces.")
    parts: dict[str | None, tuple[str, Outcome]] = {None: ("", outcome)}
    if isinstance(outcome, Variants):
        stems = file_stems(outcome.variants)
        parts |= {name: (f"variants/{stems[name]}/", fit) for name, fit in outcome.variants.items()}
    with files.replacing(folder) as writer:
        for variant, (prefix, part) in parts.items():
            _add_data(writer, part, prefix, variant)
        if isinstance(outcome, Fit | Variants):
            writer.add("estimates.csv", table_text(estimates_table(outcome)))
        if isinstance(outcome, Variants) and "comparison" not in outcome.tables:
            writer.add("comparison.csv", table_text(comparison_frame(outcome).reset_index()))
        pictures = None
        if figures:
            from sdfit.report.gallery import gallery

            pictures = []
            for picture, png in gallery(outcome, run):
                writer.add(f"{parts[picture.variant][0]}{file_stem(picture.name)}.png", png)
                pictures.append(picture)
        writer.add(REPORT, page(outcome, pictures))
        writer.add(RESULT, to_json(outcome) + "\n")
    fingerprints = {part.fingerprint for _, part in parts.values() if isinstance(part, Fit)}
    if fingerprints:
        _warn_of_stale_experiments(folder, fingerprints)


def _warn_of_stale_experiments(folder: Path, fingerprints: set[str]) -> None:
    """They may have taken hours, so they are not removed."""
    for path in sorted(folder.glob(f"*/{RESULT}")):
        with contextlib.suppress(SdfitError):
            other = from_json(_decoded(read_bytes(path)), str(path))
            if isinstance(other, Experiment) and other.fingerprint not in fingerprints:
                warn(f"{path.parent} was made from an earlier fit. Run it again, or delete it.")


def _add_data(writer: FolderWriter, outcome: Outcome, prefix: str, variant: str | None) -> None:
    for key, table in outcome.tables.items():
        dates = {str(name): str(kind) for name, kind in table.dtypes.items() if kind.kind == "M"}
        entry = SavedFile(variant=variant, table=key, dates=dates)
        writer.add(f"{prefix}{file_stem(key)}.csv", table_text(table), entry)
    for name, text in outcome.files.items():
        suffix = PurePosixPath(name).suffix
        path = file_stem(name.removesuffix(suffix)) + (f".{file_stem(suffix)}" if suffix else "")
        writer.add(prefix + path, text, SavedFile(variant=variant, file=name))


def load(place: Path) -> tuple[Outcome, Path]:
    """From a folder of results, or from a JSON file, which has no tables if it stands alone."""
    path = place / RESULT if place.is_dir() else place
    if not path.is_file():
        raise DataError(
            f"There is no result at {path}. Name the folder that a command wrote with --out."
        )
    folder, content = path.parent, read_bytes(path)
    outcome = from_json(_decoded(content), str(path))
    contents = files.read_contents(folder) if path.name == RESULT else None
    if contents is None:
        if place.is_dir():
            warn(f"{folder / CONTENTS} is missing or damaged, so the tables were not loaded.")
        return outcome, folder
    if contents.replacing is not None:
        raise DataError(f"{folder} was only partly saved. Run the command again to finish it.")
    for name, entry in contents.files.items():
        if name == RESULT:
            _check(path, content, entry)
        elif entry.table is not None or entry.file is not None:
            _restore(outcome, files.inside(folder, name), entry)
    return outcome, folder


def _restore(outcome: Outcome, path: Path, entry: SavedFile) -> None:
    if entry.variant is not None:
        if not isinstance(outcome, Variants) or entry.variant not in outcome.variants:
            raise DataError(f"{path} is not from the same run as {RESULT}. Run the command again.")
        outcome = outcome.variants[entry.variant]
    if not path.is_file() or path.is_symlink():
        warn(f"{path} is missing, so the result is loaded without it.")
        return
    content = read_bytes(path)
    _check(path, content, entry)
    if entry.file is not None:
        outcome.files[entry.file] = _decoded(content)
    elif entry.table is not None:
        table = outcome.tables[entry.table] = read_written(path)
        try:
            for column, kind in entry.dates.items():
                dates = pd.to_datetime(table[column], format="ISO8601", utc="," in kind)
                table[column] = dates.astype(pd.api.types.pandas_dtype(kind))
        except (KeyError, TypeError, ValueError):
            raise DataError(f"{path}: its dates are damaged. Run the command again.") from None


def _decoded(content: bytes) -> str:
    """PowerShell saves what `--json` prints as UTF-16."""
    wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
    return content.decode("utf-16" if wide else "utf-8-sig", errors="replace")


def _check(path: Path, content: bytes, entry: SavedFile) -> None:
    if files.checksum(content) != entry.sha256:
        warn(f"{path} has been changed since sdfit wrote it.")

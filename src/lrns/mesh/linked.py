"""The other files that a mesh file draws on, found by searching its text rather than by reading the mesh."""

import codecs
import html
import re
from collections.abc import Iterator
from pathlib import Path

# What scripts for FEniCS append to a mesh's name when they write its tags into an XDMF file of their own.
_TAG_FILE = (
    r"(?:facets?|boundary|boundaries|cells?|subdomains?|domains?|physical)(?:[_-](?:regions?|tags|markers))?"
    r"|tags|markers|mf|mt|ft|ct"
)
_ABAQUS_INPUT = re.compile(r'(?i)[,\n\r][ \t]*inp(?:ut?)?[ \t]*=[ \t]*(?:"([^"\n\r]*)"|([^,\n\r]*))')
_XML_LINK = re.compile(r"""\b(?:href|Source|file)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_XDMF_DATA = re.compile(r"""Format\s*=\s*["'](?i:(HDF|Binary))["'][^<>]*>([^<]*)<""")


def files_of(path: Path | str) -> list[Path]:
    """List the files whose contents decide what `read_mesh` returns for this path, without reading the mesh.

    Args:
        path: The mesh file.

    Returns:
        The path itself, followed by the existing files that it draws on, directly or through one another: Abaqus
        input files, the data, included and tag files of XDMF, and the pieces of VTK. A missing or damaged file raises
        nothing; it only yields no further files.
    """
    path = Path(path)
    found = {path.absolute(): path}
    pending = [path]
    while pending:
        current = pending.pop(0)
        try:
            for other, may_link in dict.fromkeys(_links(current, path)):
                if _is_file(other) and other.resolve() not in found and not other.samefile(path):
                    found[other.resolve()] = other
                    pending += [other] * may_link
        except (OSError, ValueError):
            continue
    return list(found.values())


def _links(path: Path, main: Path) -> Iterator[tuple[Path, bool]]:
    """Yield each file that this one names, and whether that file may name others in turn."""
    suffix = main.suffix.lower()
    if not path.is_file():
        return
    if suffix == ".inp":
        for quoted, bare in _ABAQUS_INPUT.findall(decoded(path.read_bytes())):
            yield named_file(quoted or bare, path, main), True
    elif suffix in (".xdmf", ".xmf", ".pvtu", ".pvd"):
        text = decoded(path.read_bytes())
        names = [double or single for double, single in _XML_LINK.findall(text)]
        if path.suffix.lower() == ".pvd":  # only the parts of the first time are read
            times = re.findall(r"""\btimestep\s*=\s*["']([^"']*)""", text)
            if len(times) == len(names):
                names = [name for name, time in zip(names, times, strict=True) if time == times[0]]
        for name in dict.fromkeys(names):
            yield named_file(html.unescape(name), path, main), not name.lower().endswith(".vtu")
        data = (body.rpartition(":")[0] if kind.upper() == "HDF" else body for kind, body in _XDMF_DATA.findall(text))
        for name in dict.fromkeys(data):
            yield named_file(html.unescape(name), path, main), False
        if path == main and suffix in (".xdmf", ".xmf"):
            yield from ((other, True) for other in tag_files(path))
    elif suffix in (".node", ".ele"):  # TetGen
        yield from ((path.with_suffix(other), False) for other in (".node", ".ele"))
    elif suffix == ".xml":  # DOLFIN
        yield from ((other, False) for other in _siblings(path, rf"{re.escape(path.stem)}_[^.]+\.xml"))


def tag_files(path: Path) -> list[Path]:
    """List the XDMF files beside a mesh that hold its tags, such as ``part_facets.xdmf`` beside ``part.xdmf``."""
    stem = re.escape(path.stem)
    return _siblings(path, rf"(?:{stem}[_-](?:{_TAG_FILE})|(?:{_TAG_FILE})[_-]{stem}){re.escape(path.suffix)}")


def named_file(name: str, naming: Path, main: Path) -> Path:
    """Locate a file that the file ``naming`` refers to: relative to that file, or else to the main mesh file."""
    spellings = (name.strip(), name.strip().replace("\\", "/"))
    candidates = [file.parent / spelling for file in (naming, main) for spelling in spellings]
    return next(filter(_is_file, candidates), candidates[0])


def decoded(data: bytes) -> str:
    """Decode text whose format names no encoding: by its byte-order mark, as UTF-8, or in a Western code page."""
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16" if wide else "utf-8-sig", "cp1252"):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1")


def _siblings(path: Path, pattern: str) -> list[Path]:
    return sorted(other for other in path.parent.iterdir() if re.fullmatch(pattern, other.name) and other.is_file())


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # as for a name that is too long
        return False

"""Gzip, and the tar archives of the SuiteSparse collection. They are unpacked in memory only."""

import gzip
import io
import tarfile
from pathlib import PurePosixPath

from bromwich.errors import InputError
from bromwich.readers.contents import Sought, damage_reported

MAX_UNPACKED = 2**30  # bytes. Parsing text takes several times its size, so more would fill a laptop's memory


def check_unpacked(size: int, remedy: str = "Unpack it yourself first") -> None:
    """Refuse a small file that would unpack to more than memory should hold."""
    if size > MAX_UNPACKED:
        raise InputError(f"unpacks to over {MAX_UNPACKED:,} bytes, the limit. {remedy}.")


def gunzip(data: bytes) -> bytes:
    """Measure the contents without keeping them, and then unpack them."""
    with damage_reported("gzip"), gzip.open(io.BytesIO(data)) as stream:
        check_unpacked(stream.seek(MAX_UNPACKED + 1))
        return gzip.decompress(data)


def tar_member(data: bytes, sought: Sought) -> tuple[str, bytes]:
    """Return the name and the bytes of the one file that is sought."""
    with damage_reported("tar"), tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        members = {PurePosixPath(member.name): member for member in archive if member.isfile()}
        paths = [path for path in members if not path.name.startswith((".", "README"))]
        found = _fitting(paths, sought)
        if len(found) != 1:
            raise InputError(f"{len(found)} files fit. Choose with name= from: {list(map(str, paths))}.")
        member = members[found[0]]
        check_unpacked(member.size)
        stream = archive.extractfile(member) or io.BytesIO()
        return found[0].name, stream.read()


def _fitting(paths: list[PurePosixPath], sought: Sought) -> list[PurePosixPath]:
    """The files that could be meant. The collection puts A in rod/rod.mtx, and b in rod/rod_b.mtx."""
    if sought.name is not None:
        return [path for path in paths if sought.name in _names(path)]
    main = [path for path in paths if path.stem == path.parent.name]
    others = [path for path in paths if path not in main]
    return (others if sought.vector else main) or paths


def _names(path: PurePosixPath) -> tuple[str, ...]:
    """What a file may be called: rod/rod_b.mtx, rod_b.mtx, rod_b or b."""
    short = path.stem.removeprefix(path.parent.name).lstrip("_")
    return str(path), path.name, path.stem, short or "A"

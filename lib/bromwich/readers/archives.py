"""Gzip, and the tar archives of the SuiteSparse collection. They are unpacked in memory only."""

import gzip
import io
import tarfile
from pathlib import PurePosixPath

from bromwich.errors import InputError
from bromwich.readers.contents import Sought, damage_reported

MAX_UNPACKED = 2**30  # bytes. Parsing text takes several times its size, so more would fill a laptop's memory


def check_unpacked(size: int) -> None:
    """Refuse a small file that would unpack to more than memory should hold."""
    if size > MAX_UNPACKED:
        raise InputError(f"unpacks to over {MAX_UNPACKED:,} bytes, the limit. Unpack it yourself first.")


def gunzip(data: bytes) -> bytes:
    """Measure the contents without keeping them, and then unpack them."""
    with damage_reported("gzip"), gzip.open(io.BytesIO(data)) as stream:
        check_unpacked(stream.seek(MAX_UNPACKED + 1))
        return gzip.decompress(data)


def tar_member(data: bytes, sought: Sought) -> tuple[str, bytes]:
    """Return one file's name and bytes. The collection puts A in rod/rod.mtx, and b in rod/rod_b.mtx."""
    with damage_reported("tar"), tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        members = {PurePosixPath(member.name): member for member in archive if member.isfile()}
        paths = [path for path in members if not path.name.startswith((".", "README"))]
        short = {path: path.stem.removeprefix(path.parent.name).lstrip("_") or "A" for path in paths}
        found = [path for path in paths if sought.name in (str(path), path.name, path.stem, short[path])]
        if sought.name is None:
            found = [path for path in paths if (path.stem == path.parent.name) != sought.vector] or paths
        if len(found) != 1:
            raise InputError(f"{len(found)} files fit. Choose with name= from: {list(map(str, paths))}.")
        check_unpacked(members[found[0]].size)
        return found[0].name, (archive.extractfile(members[found[0]]) or io.BytesIO()).read()

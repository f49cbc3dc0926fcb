"""Copies a MAT file of version 5 to 7 element by element, with some arrays replaced.

SciPy can write back neither objects nor function handles, which FieldTrip's structs are full of.
"""

import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

import numpy as np

_HEADER, _OBJECT_STORE = 128, 116  # its size, and the place in it that points to MATLAB's objects
_MATRIX, _COMPRESSED = 14, 15  # types of element
_CELL, _STRUCT, _OPAQUE = 1, 2, 17  # classes of array
_COMPLEX = 0x800
_TYPES = {
    "i1": 1,
    "u1": 2,
    "i2": 3,
    "u2": 4,
    "i4": 5,
    "u4": 6,
    "f4": 7,
    "f8": 9,
    "i8": 12,
    "u8": 13,
}
_PIECE = 1 << 20  # bytes


def copy(source: Path, target: Path, changes: Mapping[str, Any]) -> None:
    with source.open("rb") as file, target.open("wb") as out:
        out.write(header := file.read(_HEADER))
        order = "<" if header.endswith(b"IM") else ">"
        copier, (store,) = (
            _Copier(order, changes),
            struct.unpack_from(order + "Q", header, _OBJECT_STORE),
        )
        while len(tag := file.read(8)) == 8:
            start, (kind, size) = file.tell() - 8, struct.unpack(order + "II", tag)
            if start == store:
                _patch(out, _OBJECT_STORE, struct.pack(order + "Q", out.tell()))
            if kind == _COMPRESSED:
                with (
                    TemporaryFile(dir=target.parent) as plain,
                    TemporaryFile(dir=target.parent) as changed,
                ):
                    plain.writelines(_inflated(_pieces(file, size)))
                    plain.seek(0)
                    if copier.matrix(plain, changed):
                        _deflate(changed, out, order)
                        continue
            file.seek(start)
            if kind == _MATRIX:
                copier.matrix(file, out)
            else:
                out.writelines(_pieces(file, 8 + size))


class _Copier:
    def __init__(self, order: str, changes: Mapping[str, Any]) -> None:
        self._order, self._changes = order, changes
        dotted = [name.split(".") for name in changes]
        self._touched = {".".join(name[: i + 1]) for name in dotted for i in range(len(name))}

    def matrix(self, file: IO[bytes], out: IO[bytes], name: str = "") -> bool:
        """Returns whether it changed. A variable has its own name; its members get one."""
        start, (_, size) = file.tell(), struct.unpack(self._order + "II", file.read(8))
        flags = self._element(file) if size else bytes(4)
        (bits,) = struct.unpack_from(self._order + "I", flags)
        if size and bits & 255 != _OPAQUE:
            shape, own = self._element(file), self._element(file)
            name = name or own.decode("latin-1")
        if name not in self._touched or not size:
            file.seek(start)
            out.writelines(_pieces(file, 8 + size))
            return False

        if bits & _COMPLEX:
            raise ValueError(f"the variable {name} holds complex numbers")
        new, at = self._changes.get(name), out.tell()
        if isinstance(new, str):
            new = np.frombuffer(new.encode("utf-16-le"), "<u2")[None]
            shape = struct.pack(self._order + "ii", *new.shape)
        out.write(bytes(8))
        for kind, data in (("u4", flags), ("i4", shape), ("i1", own)):
            self._put(out, kind, data)
        if new is None:
            count = math.prod(np.frombuffer(shape, self._order + "i4").tolist())
            for member in self._members(file, out, bits & 255, count):
                self.matrix(file, out, f"{name}.{member}")
        else:
            self._put_array(out, new)
        _patch(out, at, struct.pack(self._order + "II", _MATRIX, out.tell() - at - 8))
        file.seek(start + 8 + size)
        return True

    def _members(self, file: IO[bytes], out: IO[bytes], kind: int, count: int) -> list[str]:
        if kind == _CELL:
            return [str(i + 1) for i in range(count)]
        assert kind == _STRUCT
        start = file.tell()
        (width,), listed = (
            struct.unpack(self._order + "i", self._element(file)),
            self._element(file),
        )
        end = file.tell()
        file.seek(start)
        out.write(file.read(end - start))
        fields = [
            listed[at : at + width].split(b"\0")[0].decode("latin-1")
            for at in range(0, len(listed), width)
        ]
        if count == 1:
            return fields
        return [f"{i + 1}.{field}" for i in range(count) for field in fields]

    def _element(self, file: IO[bytes]) -> bytes:
        """Up to four bytes may lie within the tag."""
        kind, size = struct.unpack(self._order + "II", tag := file.read(8))
        if size_in_tag := kind >> 16:
            return tag[4 : 4 + size_in_tag]
        padding = -size % 8
        return file.read(size + padding)[:size]

    def _put(self, out: IO[bytes], kind: str, data: bytes) -> None:
        out.write(
            struct.pack(self._order + "II", _TYPES[kind], len(data)) + data + bytes(-len(data) % 8)
        )

    def _put_array(self, out: IO[bytes], array: Any) -> None:
        """In its class's own type, whichever MATLAB had chosen to save room."""
        kind = array.dtype.str[1:]
        out.write(struct.pack(self._order + "II", _TYPES[kind], array.nbytes))
        options: Any = {"order": "F", "buffersize": _PIECE // 8, "op_dtypes": self._order + kind}
        for piece in np.nditer(array, ["external_loop", "buffered"], **options):
            out.write(np.asarray(piece).tobytes())
        out.write(bytes(-array.nbytes % 8))


def _pieces(file: IO[bytes], size: int) -> Iterator[bytes]:
    for left in range(size, 0, -_PIECE):
        yield file.read(min(left, _PIECE))


def _inflated(pieces: Iterator[bytes]) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for piece in pieces:
        while piece:
            yield inflater.decompress(piece, _PIECE)
            piece = inflater.unconsumed_tail
    yield inflater.flush()


def _deflate(plain: IO[bytes], out: IO[bytes], order: str) -> None:
    size, at, deflater = plain.tell(), out.tell(), zlib.compressobj(1)
    plain.seek(0)
    out.write(bytes(8))
    out.writelines(map(deflater.compress, _pieces(plain, size)))
    out.write(deflater.flush())
    _patch(out, at, struct.pack(order + "II", _COMPRESSED, out.tell() - at - 8))


def _patch(out: IO[bytes], place: int, data: bytes) -> None:
    end = out.tell()
    out.seek(place)
    out.write(data)
    out.seek(end)

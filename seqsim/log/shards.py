"""Shards: the ranges of trials that are computed, stored and lost as one."""

import re
import zlib
from pathlib import Path

import attrs

_NAME = re.compile(r"cell(\d+)-trials(\d+)-(\d+)-([0-9a-f]{8})\.parquet")


@attrs.frozen(order=True)
class Shard:
    """Trials `first` to `end − 1` of one cell, for every agent."""

    cell: int
    first: int
    end: int

    @property
    def trials(self) -> int:
        return self.end - self.first

    def file_name(self, content: Path, seed: int) -> str:
        """The name under which this content is sound.

        It ends with a checksum that also covers the range and the seed, so that a file from
        elsewhere cannot pass for this run's.
        """
        stem = f"cell{self.cell:05d}-trials{self.first:010d}-{self.end:010d}"
        checksum = zlib.crc32(f"{seed}:{stem}".encode())
        with content.open("rb") as file:
            while chunk := file.read(1 << 20):
                checksum = zlib.crc32(chunk, checksum)
        return f"{stem}-{checksum:08x}.parquet"

    @classmethod
    def named(cls, file_name: str) -> "Shard | None":
        match = _NAME.fullmatch(file_name)
        return cls(*map(int, match.groups()[:3])) if match else None

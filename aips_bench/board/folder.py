"""A board on disk: a folder with `policies` and `leaderboard` in it, as a checkout has."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from aips_bench.board import entry_format
from aips_bench.board.entry import Entry
from aips_bench.errors import InputError
from aips_bench.files import data_folder, read_text
from aips_bench.policy.loading import Policy, load_policy

OWN_BOARD = "aips-board"
"""The board that is used outside a checkout, in the current folder."""


@dataclass(frozen=True)
class Listing:
    """An entry, with the board that holds it."""

    entry: Entry
    board: "Board"

    def policy(self) -> Policy:
        policy = load_policy(self.board.policy_path(self.entry.name))
        policy.require_few_parameters()
        return replace(policy, name=self.entry.name)


@dataclass(frozen=True)
class Board:
    root: Path

    @classmethod
    def at(cls, root: "BoardLike" = None) -> "Board":
        """By default the checkout around the current folder, or else `./aips-board`."""
        if isinstance(root, Board):
            return root
        if root is None:
            around = (cls(folder) for folder in (Path.cwd(), *Path.cwd().parents))
            return next((board for board in around if board.is_checkout), cls(Path(OWN_BOARD)))
        if Path(root).exists() and not Path(root).is_dir():
            raise InputError(f"The board {root} is a file, not a folder.")
        return cls(Path(root))

    @classmethod
    def bundled(cls) -> "Board":
        return cls(data_folder("leaderboard").parent)

    @property
    def is_checkout(self) -> bool:
        """A checkout holds its own copy of the bundled entries, which takes their place."""
        return (self.root / "aips_bench" / "board").is_dir() and self.entries_folder.is_dir()

    @property
    def entries_folder(self) -> Path:
        return self.root / "leaderboard"

    def entry_path(self, name: str) -> Path:
        return self.entries_folder / f"{name}.json"

    def policy_path(self, name: str) -> Path:
        return self.root / "policies" / f"{name.replace('-', '_')}.py"

    def entry_paths(self) -> list[Path]:
        return sorted(self.entries_folder.glob("[!.]*.json"))

    def read(self, path: Path) -> Listing:
        entry = entry_format.loads(read_text(path, entry_format.MAX_BYTES), str(path))
        if path.stem != entry.name:
            raise InputError(f"{path} holds the entry {entry.name}. Name it {entry.name}.json.")
        return Listing(entry, self)

    def listings(self) -> list[Listing]:
        """This board's entries, and the bundled ones whose names it does not use."""
        own = {path.stem: self.read(path) for path in self.entry_paths()}
        bundled = Board.bundled()
        others = [] if self.is_checkout else bundled.entry_paths()
        return [*(bundled.read(path) for path in others if path.stem not in own), *own.values()]


BoardLike = Board | str | os.PathLike[str] | None

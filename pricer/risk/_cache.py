"""A folder of surfaces, each named by all that fixes its price function."""

import hashlib
import json
import os
from pathlib import Path

from market_data import InputError
from pricer.compression import fingerprint
from pricer.risk._choice import PATHS_KEY
from pricer.risk._position import MOST_PATHS, Position
from pricer.surface import Surface, SurfaceError, load_surface, parts_of, with_parts
from products.records import is_built_in

FORMAT = 1
_NAME_KEY = "cache_entry"


class Cache:
    """Needs no lock: an entry is one file, renamed into place whole, and any whole entry may be used."""

    def __init__(self, folder: str | os.PathLike[str] | None) -> None:
        self.problem: str | None = None
        self._folder = None
        if folder is None:
            return
        if not isinstance(folder, str | os.PathLike):
            raise InputError(f"cache must be the path of a folder, not {folder!r}")
        self._folder = Path(folder).expanduser()
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cache: {folder} cannot be used as a folder: {error.strerror}") from None

    def keeps(self, position: Position) -> bool:
        # A user's code can change while its name and terms stay the same.
        return self._folder is not None and is_built_in(position.product)

    def load(self, position: Position) -> Surface | None:
        """The trade's entry. One that is damaged, or was renamed from another's, counts as absent."""
        path = self._path(position)
        if path is None:
            return None
        try:
            surface = load_surface(path)
        except SurfaceError:
            return None
        paths = parts_of(surface).metadata.get(PATHS_KEY)
        is_whole = isinstance(paths, int) and 0 < paths <= MOST_PATHS
        return surface if is_whole and parts_of(surface).metadata.get(_NAME_KEY) == path.stem else None

    def save(self, position: Position, surface: Surface) -> None:
        path = self._path(position)
        if path is None:
            return
        try:
            with_parts(surface, metadata=parts_of(surface).metadata | {_NAME_KEY: path.stem}).save(path)
        except (OSError, SurfaceError) as error:  # the run's own numbers do not depend on it
            cause = getattr(error, "strerror", None) or error
            self.problem = f"Surfaces could not be saved in {self._folder}: {cause}."

    def _path(self, position: Position) -> Path | None:
        if self._folder is None or not self.keeps(position):
            return None
        key = [
            FORMAT,
            fingerprint(position.product, position.market, elapsed=position.elapsed),
            position.axes,
            position.seed,
        ]
        return self._folder / f"{hashlib.sha256(json.dumps(key).encode()).hexdigest()[:32]}.npz"

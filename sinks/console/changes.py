"""Items that remember when they last changed, so that a page can ask for only what it lacks."""

from collections.abc import Hashable
from typing import Any

PAGE_ITEMS = 5000


class Changes:
    """The server keeps nothing for each page, so a slow or vanished page costs nothing."""

    def __init__(self) -> None:
        self._serial = 0
        self._items: dict[tuple[str, Hashable], tuple[int, Any]] = {}

    def get(self, kind: str, key: Hashable) -> Any:
        return self._items.get((kind, key), (0, None))[1]

    def put(self, kind: str, key: Hashable, item: Any) -> None:
        """An item is never changed in place afterwards."""
        if self.get(kind, key) != item:
            self._serial += 1
            self.forget(kind, key)
            self._items[kind, key] = (self._serial, item)

    def forget(self, kind: str, key: Hashable) -> None:
        self._items.pop((kind, key), None)

    def since(self, cursor: int) -> dict[str, Any]:
        """The oldest changes after `cursor`, and the cursor with which to ask next."""
        newer = []
        for (kind, _), (serial, item) in reversed(self._items.items()):
            if serial <= cursor:
                break
            newer.append((serial, kind, item))
        page, more = newer[::-1][:PAGE_ITEMS], len(newer) > PAGE_ITEMS
        return {"items": [entry[1:] for entry in page], "more": more, "cursor": page[-1][0] if more else self._serial}

"""The difference between two JSON values, by which saved work keeps its history small."""

from typing import Any

Patch = dict[str, Any]


def difference(old: Any, new: Any) -> Patch | None:
    """What `patched` needs to make `new` of `old`, or None if they are the same."""
    if _same(old, new):
        return None
    if isinstance(old, dict) and isinstance(new, dict):
        changes = {
            key: difference(old[key], value) if key in old else {"value": value}
            for key, value in new.items()
        }
        changes = {key: change for key, change in changes.items() if change}
        dropped = [key for key in old if key not in new]
        return {"keys": changes, "drop": dropped} if changes or dropped else None
    if isinstance(old, list | tuple) and isinstance(new, list | tuple):
        head = _shared_start(old, new)
        tail = _shared_start(old[head:][::-1], new[head:][::-1])
        if head == len(old) == len(new):
            return None
        return {"from": head, "to": len(old) - tail, "items": new[head : len(new) - tail]}
    return {"value": new}


def patched(old: Any, patch: Patch | None) -> Any:
    """A new value, which shares with `old` all the parts that stay."""
    if patch is None:
        return old
    if "keys" in patch:
        kept = {key: value for key, value in old.items() if key not in patch["drop"]}
        return kept | {key: patched(old.get(key), each) for key, each in patch["keys"].items()}
    if "items" in patch:
        return [*old[: patch["from"]], *patch["items"], *old[patch["to"] :]]
    return patch["value"]


def _same(old: Any, new: Any) -> bool:
    return old is new or old == new or (old != old and new != new)  # NaN is an empty cell


def _shared_start(old: Any, new: Any) -> int:
    differing = (at for at, pair in enumerate(zip(old, new, strict=False)) if not _same(*pair))
    return next(differing, min(len(old), len(new)))

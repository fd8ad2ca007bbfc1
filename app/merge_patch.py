"""JSON merge patches (RFC 7396)."""

import copy

from hostcap.models.refusals import UnreadableJson

_DEEPEST = 50  # deeper than any study, and well within Python's limit on recursion


def merged(target: object, patch: object, depth: int = 0) -> object:
    """Objects merge, null removes a member, and all else replaces. A key that the patch repeats stays marked so."""
    if not isinstance(patch, dict):
        return patch
    if depth > _DEEPEST:
        raise UnreadableJson.because(f"The patch is nested over {_DEEPEST} levels deep.", "nested_too_deeply")
    old = target if isinstance(target, dict) else {}
    new = copy.copy(patch)
    new.clear()
    new |= old | {key: merged(old.get(key), value, depth + 1) for key, value in patch.items()}
    for key, value in patch.items():
        if value is None:
            del new[key]
    return new

"""Keeping work within memory: its refusal, its tiles, and amounts in words."""


class MemoryLimitError(ValueError):
    """Work needs more bytes than the limit allows."""

    def __init__(self, needed: float, limit: float, work: str = "this") -> None:
        super().__init__(needed, limit, work)

    def __str__(self) -> str:
        needed, limit, work = self.args
        return (
            f"{work} needs about {in_bytes(needed)} of memory, past the limit of {in_bytes(limit)}"
        )


def check_memory(entries: int, memory_limit: float) -> None:
    """Refuse to hold so many floats, if they pass the limit."""
    if 8 * entries > memory_limit:
        raise MemoryLimitError(8 * entries, memory_limit)


def tiles(length: int, size: int) -> list[slice]:
    """Slices that cover a length."""
    return [slice(start, start + size) for start in range(0, length, size)]


def in_bytes(count: float) -> str:
    """A number of bytes, for a person."""
    return f"{count / 1e9:.3g} GB" if count >= 1e9 else f"{count / 1e6:.3g} MB"


def in_time(seconds: float) -> str:
    """A duration, for a person."""
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.2g} seconds"

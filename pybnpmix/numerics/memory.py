"""Refusing a request that cannot fit in memory, before any work is done."""

import psutil


def format_bytes(size: float) -> str:
    """A size as people write it, such as ``3.2 GB``."""
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"


def require_memory(size: float, what: str, remedy: str) -> None:
    """Raise MemoryError unless ``size`` bytes are available."""
    available = psutil.virtual_memory().available
    if size > available:
        raise MemoryError(
            f"{what} would take {format_bytes(size)}, and {format_bytes(available)} of memory "
            f"is available. {remedy}"
        )

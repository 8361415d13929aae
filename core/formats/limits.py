"""How large a file may be. Each limit is checked before the memory is taken."""

VARIABLES = 20_000_000
ROWS = 20_000_000
ENTRIES = 100_000_000
"""In one counted list."""
DERIVED_ENTRIES = 60_000_000
"""Made from far fewer numbers: a graph's complement, a QAP's products, an SOS1 set's pairs."""
BYTES = 2 * 2**30
"""After decompression."""
SMALL_BYTES = 128 * 2**20
EXPANSION = 100
"""How many times its own size an archive may expand to, once past SMALL_BYTES."""


def size_fault(stored: int, expanded: int) -> str | None:
    """Why a file of `stored` bytes that holds `expanded` bytes is refused, if it is."""
    if expanded > BYTES:
        return f"it holds more than the limit of {BYTES:,} bytes"
    if expanded > max(SMALL_BYTES, EXPANSION * stored):
        return (
            f"it expands past the limit for an archive ({SMALL_BYTES:,} bytes, "
            f"or {EXPANSION} times its size if that is more)"
        )
    return None

"""Rewrites the loop along a row of a tile in the vector types of GCC and Clang.

A compiler loads each neighbour along the row anew, across two cache lines. Shifting aligned
vectors into one another is half again as fast in 2D. In 3D, the rows of a tile are too short for
the processor to see what comes next, so it is told.
"""

import re
from collections.abc import Iterable

from .domain import VECTOR

_TYPES = """
#if defined(__AVX512F__)
#define BYTES 64
#elif defined(__AVX__)
#define BYTES 32
#else
#define BYTES 16
#endif
#define LANES (BYTES / (int) sizeof({real}))
typedef {real} vector __attribute__((vector_size(BYTES), aligned(sizeof({real}))));
#define AT(cell) (*(vector *) &(cell))

/* The vector that starts at a cell, which lies `past` cells after a multiple of {whole}. */
#if BYTES == 64 && (defined(__clang__) || __GNUC__ >= 12)
#define JOINED(at, n) __builtin_shufflevector(AT((at)[-n]), AT((at)[LANES - n]), {lanes})
#define SHIFTED(cell, past) JOINED(&(cell), (past % LANES))
#else
#define SHIFTED(cell, past) AT(cell)
#endif
"""
_ELEMENT = re.compile(r"(\w+)((?:\[[^][]*\])+)")
_ASSIGNMENT = re.compile(r"( *)(?:float |double )?(\S[^=]*) = (.*);")
# Rows between a prefetch and its use.
_AHEAD = 4


def definitions(real: str) -> str:
    """What `vectorized` needs, for "float" or "double"."""
    lanes = ", ".join(f"n + {lane}" for lane in range(VECTOR if real == "float" else VECTOR // 2))
    return _TYPES.format(real=real, whole=VECTOR, lanes=lanes)


def vectorized(loop: list[str], index: str, row: str | None) -> list[str] | None:
    """The lines of a `loop` over `index`, unless it is more than arithmetic.

    It must start at a whole vector, and run over whole ones. Give the `row`'s index to prefetch.
    """
    head, opening, *body, closing = loop
    assignments = [found for line in body if (found := _ASSIGNMENT.fullmatch(line))]
    if len(assignments) < len(body) or re.search(r"\w\(|[?<>]|\bint\b|\[[^]]*\[", "".join(body)):
        return None

    def along_the_row(element: re.Match) -> bool:
        return bool(re.search(rf"\b{index}\b[^[]*$", element[2]))

    def load(element: re.Match) -> str:
        if not along_the_row(element):
            return element[0]
        past = _offset(element[2].rpartition("[")[2]) % VECTOR
        return f"SHIFTED({element[0]}, {past})" if past else f"AT({element[0]})"

    lines = [head.replace(f"{index} += 1", f"{index} += LANES"), opening]
    if row:
        elements = filter(along_the_row, _ELEMENT.finditer("".join(body)))
        cells = (re.sub(rf"\b{row}\b", f"{row} + {_AHEAD}", each) for each in _leading(elements))
        lines += (f"{assignments[0][1]}__builtin_prefetch(&{c});" for c in cells if row in c)
    for indent, target, value in (each.groups() for each in assignments):
        target = f"AT({target})" if "[" in target else f"vector {target}"
        # Subtracting zero costs nothing, and turns a number into a vector.
        lines.append(f"{indent}{target} = ({_ELEMENT.sub(load, value)}) - (vector) {{0}};")
    return [*lines, closing]


def _leading(elements: Iterable[re.Match]) -> list[str]:
    """Of each array's elements in a stencil, the one that comes into use first."""
    first: dict[str, tuple[list[int], str]] = {}
    for element in elements:
        *lateral, _ = indices = element[2][1:-1].split("][")
        array = element[1] + "".join(indices[:-3])  # with its time level
        ahead = [_offset(each + "]") for each in lateral], element[0]
        first[array] = max(first.get(array, ahead), ahead)
    return [element for _, element in first.values()]


def _offset(index: str) -> int:
    """The number that is added in an index such as ``z - first + 8]``."""
    found = re.search(r" ([+-]) (\d+)\]$", index)
    return int(found[1] + found[2]) if found else 0

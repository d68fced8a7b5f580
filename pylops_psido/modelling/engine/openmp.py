"""Threads and vectors for the serial C that Devito generates.

Devito would start a team of threads for every loop of every step. Here one team runs the whole time
loop, and shares out each nest. No cell of a nest may read what another one writes.
"""

import re
from collections.abc import Iterator

from .vectors import definitions, vectorized

#: Loops with this in their name are not shared among threads, for their passes overlap.
SERIAL = "inject"
#: With a number after it, that entry of the table of tiles, in the row of the tile at hand.
TILE_ENTRY = "tile_entry"
#: The end of the name of a loop over tiles.
TILE_LOOP = "_tile"

_ENTRY = """
int propagate({signature}, const int nthreads)
{{
  if (nthreads == 1) return steps({arguments});
  #pragma omp parallel num_threads(nthreads)
  steps({arguments});
  return 0;
}}
"""
# Told to bind threads, OpenMP puts every thread that calls it on its first core, and all their
# teams on the next ones. It does so once for each thread, so this can undo it.
_UNPIN = """
#if defined(_OPENMP) && defined(__linux__)
int omp_get_proc_bind(void);
int sched_getaffinity(int, size_t, void *), sched_setaffinity(int, size_t, const void *);
void unpin(int threads)
{
  unsigned long mask[128];
  if (sched_getaffinity(0, sizeof mask, mask) || !omp_get_proc_bind()) return;
  #pragma omp parallel num_threads(threads)
  sched_setaffinity(0, sizeof mask, mask);
}
#endif
"""
_LOOP = re.compile(r"( *)for \(int (\w+) = ")
# Devito's stopwatches, and its own pragmas.
_DROPPED = re.compile(r" *(START\(|STOP\(|#pragma omp)")


def parallelized(code: str) -> str:
    """It takes the table `tiles` in place of any of its entries, and then `nthreads`."""
    lines = [line for line in code.splitlines() if not _DROPPED.match(line)]
    (theirs,) = re.findall(r"^int propagate\((.*)\)$", code, re.MULTILINE)
    kept = [each for each in theirs.split(", ") if TILE_ENTRY not in each]
    signature = ", ".join(kept + ["struct dataobj *tiles"] * (TILE_ENTRY in theirs))
    arguments = ", ".join(re.findall(r"(\w+)(?:,|$)", signature))
    # One copy serves any number of threads, so that the rounding does not depend on it.
    body = "\n".join(_rewritten(lines)).replace(
        f"int propagate({theirs})", f"static __attribute__((noinline)) int steps({signature})"
    )
    real = "double" if re.search(r"double \(?\*", code) else "float"
    entry = _ENTRY.format(signature=signature, arguments=arguments)
    return definitions(real) + body + entry + _UNPIN


def _rewritten(lines: list[str], outer: tuple[str, ...] = ()) -> Iterator[str]:
    """Lines within loops over the indices `outer`, not counting time."""
    number = 0
    while number < len(lines):
        if (loop := _LOOP.match(lines[number])) and loop[2] != "time":
            end = lines.index(loop[1] + "}", number) + 1
            yield from _loop(lines[number:end], loop[1], (*outer, loop[2]))
            number = end
        else:
            yield lines[number]
            number += 1


def _loop(lines: list[str], indent: str, indices: tuple[str, ...]) -> Iterator[str]:
    head, opening, *body = lines
    *outer, index = indices
    if not outer:
        yield f"{indent}#pragma omp {'single' if SERIAL in index else 'for schedule(static)'}"
    elif not any(map(_LOOP.match, body)):
        row = outer[-1] if len(outer) > 2 else None
        if outer[0].endswith(TILE_LOOP) and (vectors := vectorized(lines, index, row)):
            yield from vectors
            return
        if "+=" not in "".join(body):  # the compiler does better with a sum by itself
            yield f"{indent}#pragma omp simd"
    yield from (head, opening)
    if index.endswith(TILE_LOOP):
        row = f"((int *) tiles->data + {index} * tiles->size[1])"
        for entry in sorted(set(re.findall(rf"{TILE_ENTRY}(\d+)", "".join(body))), key=int):
            yield f"{indent}  const int {TILE_ENTRY}{entry} = {row}[{entry}];"
    yield from _rewritten(body, indices)

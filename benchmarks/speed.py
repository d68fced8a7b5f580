"""Time us and the peers in turn on the same two cores, and write the docs' tables and figure.

`make speed` installs the peers and runs this. What is measured replaces its own rows in speed.json
and leaves the others. It needs Linux. The cases and the settings are in race/lineup.py.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path
from typing import Any

from race import application, image
from race.figure import draw
from race.lineup import CASES, IMAGE, Contender
from race.machine import circumstances
from race.problem import Problem
from race.tables import document, median, rows_of

ROOT = Path(__file__).resolve().parents[1]


def parse() -> argparse.Namespace:
    names = sorted({name for case in CASES.values() for name in case.contenders})
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    add("--contenders", nargs="+", choices=names)
    add("--ours", action="store_true", help="leave out the peers")
    add("--redraw", action="store_true", help="measure nothing; write the tables and the figure")
    add("--whole", action="store_true", help="run the peer's inversion to the end")
    add("--iterations", type=int, help="those of plain CGLS, if known; 0 counts them anew")
    add("--peers", type=Path, default=ROOT / ".peers", help="the folder of their environments")
    add("--output", type=Path, default=ROOT / "docs" / "measured")
    args = parser.parse_args()
    if not (args.redraw or any(chosen(case, args) for case in args.cases)):
        parser.error("none of these contenders takes part in these cases")
    for who in (who for case in args.cases for who in chosen(case, args).values()):
        if (python := interpreter(who, args)) and not python.exists():
            parser.error(f"{python} is missing: run `make speed`, or give --peers or --ours")
    return args


def chosen(case: str, args: argparse.Namespace) -> dict[str, Contender]:
    return {
        name: who
        for name, who in CASES[case].contenders.items()
        if (name in args.contenders if args.contenders else not who.optional)
        and (who.library == "ours" or not args.ours)
        and not args.redraw
    }


def interpreter(who: Contender, args: argparse.Namespace) -> Path | None:
    return args.peers / who.environment / "bin" / "python" if who.environment else None


def measure(
    case: str, problem: Problem, who: Contender, args: argparse.Namespace, results: dict[str, Any]
) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        folder, python = Path(name), interpreter(who, args)
        if case != IMAGE:
            return application.measure(problem, who, folder, python)
        if who.library == "ours":
            return image.ours(problem, who, folder)
        if args.whole:
            return image.peer(problem, who, folder, python, None)
        known = results.get("plain iterations") if args.iterations is None else args.iterations
        results["plain iterations"] = known or image.plain_iterations(problem)
        return image.peer(problem, who, folder, python, results["plain iterations"])


def main() -> None:
    args = parse()
    args.output.mkdir(parents=True, exist_ok=True)
    store = args.output / "speed.json"
    results = json.loads(store.read_text()) if store.exists() else {"runs": {}, "cases": {}}
    run = time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime())
    for case in args.cases:
        for name, who in chosen(case, args).items():
            row = measure(case, CASES[case].problem(), who, args, results)
            label = who.label.format_map(row["versions"])
            row |= {"label": label, "settings": who.settings, "run": run}
            print(f"{case:9} {label:46} {median(row):8.2f} s", flush=True)
            results["runs"][run] = circumstances()
            results["cases"].setdefault(case, {})[name] = row
            store.write_text(json.dumps(results, indent=1) + "\n")

    if not any(rows_of(results, case) for case in CASES):
        raise SystemExit(f"{store} has no row of 'ours' yet, and the tables compare with that")
    (args.output / "speed.inc").write_text(document(results), encoding="utf-8")
    draw(results).savefig(args.output / "speed.png", dpi=130)


if __name__ == "__main__":
    main()

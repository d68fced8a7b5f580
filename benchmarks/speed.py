"""Time us and the peers in turn on the same two cores, and write the docs' tables.

`make speed` installs the peers and runs this. What is measured replaces its own rows in speed.json
and leaves the others. It needs Linux. The cases and the settings are in race/lineup.py.
"""

import argparse
import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from race import application, image
from race.lineup import CASES, RACES, SCALED_FROM, Contender
from race.machine import circumstances
from race.problem import SHARE
from race.tables import Row, documents, median

ROOT = Path(__file__).resolve().parents[1]


def parse() -> argparse.Namespace:
    names = sorted({name for case in CASES.values() for name in case.contenders})
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    add("--contenders", nargs="+", choices=names)
    add("--ours", action="store_true", help="leave out the peers")
    add("--redraw", action="store_true", help="measure nothing; write the tables")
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
        if name in (args.contenders or [name])
        and (who.library == "ours" or not args.ours)
        and not args.redraw
    }


def interpreter(who: Contender, args: argparse.Namespace) -> Path | None:
    return args.peers / who.environment / "bin" / "python" if who.environment else None


def measured(case: str, args: argparse.Namespace, results: dict) -> Iterator[tuple[str, Row]]:
    problem = CASES[case].problem()
    with tempfile.TemporaryDirectory() as name:
        folder, like = Path(name), SCALED_FROM.get(case)
        if case in RACES:
            raw = image.prepare(problem, folder)
            if (like or case) not in (plain := results["plain scores"]):
                plain[like or case] = image.plain_score(problem, raw)
            target = SHARE * plain[like or case]
            own = {name: who for name, who in chosen(case, args).items() if who.library == "ours"}
            rows = image.ours(own, folder, target)
        for name, who in chosen(case, args).items():
            python = interpreter(who, args)
            if case not in RACES:
                yield name, application.measure(problem, who, folder, python)
            elif who.library == "ours":
                yield name, rows[name]
            elif like and not who.settings["batch"]:
                shots = len(CASES[like].problem().sources), len(problem.sources)
                yield name, image.scaled(results["cases"][like][name], *shots)
            else:
                yield name, image.peer(who, folder, python, target)


def main() -> None:
    args = parse()
    args.output.mkdir(parents=True, exist_ok=True)
    store = args.output / "speed.json"
    results: dict[str, Any] = {"runs": {}, "plain scores": {}, "cases": {}}
    results |= json.loads(store.read_text()) if store.exists() else {}
    run = time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime())
    for case in (case for case in args.cases if chosen(case, args)):
        for name, row in measured(case, args, results):
            who = CASES[case].contenders[name]
            label = who.label.format_map(row["versions"])
            row |= {"label": label, "settings": who.settings, "run": run}
            print(f"{case:9} {label:64} {median(row):8.2f} s", flush=True)
            results["runs"][run] = circumstances()
            results["cases"].setdefault(case, {})[name] = row
            store.write_text(json.dumps(results, indent=1) + "\n")
    for name, text in documents(results).items():
        (args.output / name).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()

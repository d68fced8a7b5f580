"""The order of the gallery."""

from pathlib import Path


class Listed:
    """Sorts the scripts as ``order.txt`` beside them does. Those that it lacks come last."""

    def __init__(self, folder: str) -> None:
        path = Path(folder, "order.txt")
        self._names = path.read_text().split() if path.exists() else []

    def __call__(self, script: str) -> tuple[int, str]:
        name = Path(script).name
        return [*self._names, name].index(name), name

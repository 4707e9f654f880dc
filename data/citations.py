"""What to cite."""

import tomllib
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

_PAPER_OF = {"stock": "vendace"}


def citations(models: Iterable[str]) -> list[str]:
    """fishevo itself, then the paper behind each model."""
    entries = tomllib.loads(Path(__file__).with_name("citations.toml").read_text(encoding="utf-8"))
    papers = dict.fromkeys(_PAPER_OF.get(model, model) for model in models)
    return [entries["fishevo"].format(version=metadata.version("fishevo")), *(entries[paper] for paper in papers)]

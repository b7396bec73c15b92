"""A stage, and the running of stages after those that they need."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pdml_assets.pipeline.artefacts import Gated, Run
from pdml_assets.settings import Settings


@dataclass(frozen=True)
class Stage:
    """`name` is its asset's key, and `kind` that of its artefacts.

    A `standing` stage belongs to no day. If it fails its gate the day goes on without it.
    """

    name: str
    kind: str
    after: Sequence[str]
    compute: Callable[[Any], Gated]
    group: str
    description: str
    standing: bool = False


class Pipeline:
    """Some stages of the market `name`, with the results of those that are `done`."""

    def __init__(self, run: Run, name: str, settings: Settings, stages: Sequence[Stage]) -> None:
        self.run, self.name, self.settings = run, name, settings
        self.stages = {stage.name: stage for stage in stages}
        self.done: dict[str, Gated] = {}

    def run_stage(self, name: str) -> Gated:
        """A stage with its verdict. The stages before it must pass theirs."""
        if name not in self.done:
            stage = self.stages[name]
            for earlier in stage.after:
                result = self.run_stage(earlier)
                if not self.stages[earlier].standing:
                    result.verdict.raise_if_failed()
            self.done[name] = stage.compute(self)
        return self.done[name]

    def get(self, name: str) -> Any:
        """The value of a stage that has run and passed."""
        result = self.run_stage(name)
        result.verdict.raise_if_failed()
        return result.artefacts[0].get()

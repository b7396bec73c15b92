"""Artefacts that know their keys at once, and are read or computed only when asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, TypeVar

import xarray as xr

from pdml_assets.pipeline.execution import Executor, InProcess
from pdml_assets.quality import GATES_VERSION, GateResult
from pdml_assets.settings import GateThresholds
from pdml_assets.storage import Store, artefact_key, kind_of

Value = TypeVar("Value")
Task = Callable[[], xr.Dataset]
_VERDICT = "verdict"


@dataclass
class Run:
    """A run's store, with where its slow work runs.

    The gates run in a `second` process, where there is one, and so does half of the training.
    `announce` hears of slow work, and `computed` lists the keys that the run has made.
    """

    store: Store
    executor: Executor = field(default_factory=InProcess)
    announce: Callable[[str], None] = lambda activity: None
    second: Executor = field(default_factory=InProcess)
    computed: list[str] = field(default_factory=list)
    _whole: set[str] = field(default_factory=set)
    _datasets: dict[str, xr.Dataset] = field(default_factory=dict)

    def has(self, key: str) -> bool:
        if key not in self._whole and self.store.has(kind_of(key), key):
            self._whole.add(key)
        return key in self._whole

    def read(self, key: str) -> xr.Dataset:
        if key not in self._datasets:
            self._datasets[key] = self.store.read(kind_of(key), key)
        return self._datasets[key]

    def write(self, key: str, dataset: xr.Dataset, inputs: Sequence[str]) -> None:
        self._datasets[key] = self.store.write(kind_of(key), key, dataset, inputs)
        self._whole.add(key)
        self.computed.append(key)

    def ensure(self, artefacts: Sequence["Artefact"]) -> None:
        """Compute those that are absent or damaged, storing each as soon as it is ready."""
        missing = [each for each in artefacts if not self.has(each.key)]
        if not missing:
            return
        tasks = [each.prepare() for each in missing]
        activity = missing[0].activity
        executor = self.executor if activity else InProcess()
        if isinstance(executor, InProcess) and kind_of(missing[0].key) in (_VERDICT, "surrogate"):
            executor = self.second
        results = executor.run(tasks)
        for number in range(1, len(tasks) + 1):
            if activity:
                self.announce(activity + f": {number} of {len(tasks)}" * (len(tasks) > 1))
            position, dataset = next(results)
            self.write(missing[position].key, dataset, missing[position].inputs)

    def values(self, artefacts: Sequence["Artefact[Value]"]) -> list[Value]:
        self.ensure(artefacts)
        return [each.get() for each in artefacts]


@dataclass(eq=False)
class Artefact(Generic[Value]):
    """`prepare` gathers the inputs' values into a task.

    A task with an `activity` is slow: it is announced under that name and goes to the executor.
    """

    run: Run
    key: str
    inputs: Sequence[str]
    prepare: Callable[[], Task]
    decode: Callable[[xr.Dataset], Value]
    activity: str = ""
    _values: list[Value] = field(default_factory=list)

    def get(self) -> Value:
        """Read it, or compute and store it."""
        if not self._values:
            self.run.ensure([self])
            self._values.append(self.decode(self.run.read(self.key)))
        return self._values[0]


@dataclass(frozen=True)
class Gated(Generic[Value]):
    """A stage's artefacts, and the verdict that stands between them and the next stage."""

    artefacts: Sequence[Artefact[Value]]
    verdict: GateResult
    verdict_key: str

    @property
    def keys(self) -> list[str]:
        return [each.key for each in self.artefacts]


def task(function: Callable[..., Any], *arguments: Any) -> Task:
    """The call, with its result as a dataset, in a form that can be sent to a worker."""
    return partial(_as_dataset, function, *arguments)


def gated(
    artefacts: Sequence[Artefact[Value]],
    check: Callable[[Any, GateThresholds], GateResult],
    evidence: Callable[[], Any],
    thresholds: GateThresholds,
    context: Any = None,
) -> Gated[Value]:
    """Judge the artefacts. `context` is whatever else the `evidence` depends on."""
    return judged(artefacts, lambda: task(check, evidence(), thresholds), thresholds, context)


def judged(
    artefacts: Sequence[Artefact[Value]],
    prepare: Callable[[], Task],
    thresholds: GateThresholds,
    context: Any,
) -> Gated[Value]:
    """With the stored verdict, or else that of the prepared task."""
    keys = [each.key for each in artefacts]
    key = artefact_key(_VERDICT, GATES_VERSION, (keys, context), thresholds)
    verdict = Artefact(artefacts[0].run, key, keys, prepare, GateResult.from_dataset)
    return Gated(artefacts, verdict.get(), key)


def _as_dataset(function: Callable[..., Any], *arguments: Any) -> xr.Dataset:
    return function(*arguments).to_dataset()

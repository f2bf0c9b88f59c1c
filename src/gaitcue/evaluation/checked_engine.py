"""Running an evaluation's models on any engine, with every output checked against the reference."""

from gaitcue.evaluation.predictions import Decisions
from gaitcue.evaluation.settings import Settings
from gaitcue.model import Model
from gaitcue.recordings import Stretch
from gaitcue.runtime.engine import Engine, check_equal
from gaitcue.runtime.reference import ReferenceEngine


class CheckedEngine:
    """Builds one engine for the first model, and loads each later model into it."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._engine: Engine | None = None

    def run(self, model: Model, stretch: Stretch) -> Decisions:
        if self._engine is None:
            self._engine = self._settings.engine(model)
        elif self._engine.model is not model:
            self._engine.load(model)
        output = self._engine.run_alone(stretch.samples)
        if not isinstance(self._engine, ReferenceEngine):
            expected = ReferenceEngine(model).run(stretch.samples)
            check_equal(output, expected, self._settings.engine_name, stretch.recording, stretch.row)
        return Decisions(output.score, output.freeze, output.allowed)

    def __enter__(self) -> "CheckedEngine":
        return self

    def __exit__(self, *_: object) -> None:
        if self._engine is not None:
            self._engine.close()

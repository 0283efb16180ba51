"""A suite: everything that decides a run's scores. docs/suites.md lists the keys."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args, get_origin

import yaml
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    model_validator,
)

from spdbench.pipelines.errors import InputError, unknown
from spdbench.textfiles import key_form, read_yaml, tidy

FORMAT = 1
DEFAULT_SIZES = [5]
_PER_DATASET = ("protocol", "n_labeled")
BUILT_IN = Path(__file__).parent / "suites"

Metric = Literal["auc", "auc_hard", "accuracy", "balanced_accuracy", "precision", "kappa"]
FeatureKind = Literal[
    "covariance", "ssvep", "filter-bank", "cross-spectra", "fourier", "erpcov", "xdwcov", "detcov"
]
Paradigm = Literal["imagery", "ssvep", "p300"]


def _listed(value: Any) -> Any:
    if isinstance(value, str):
        return [each.strip() for each in re.split("[,;]", value) if each.strip()]
    is_one = isinstance(value, Mapping) or not hasattr(value, "__iter__")
    return [value] if is_one else list(value)


def _two_numbers(value: Any) -> Any:
    if isinstance(value, str) and ";" in value:
        return value.replace(",", ".").split(";")
    if len(numbers := _listed(value)) != 2:
        raise ValueError("give two numbers with decimal points, such as [0.5, 2.5]")
    return numbers


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("the first number must be below the second")
    return pair


def _name(value: Any) -> Any:
    return value if isinstance(value, list | dict) or value is None else tidy(str(value))


def _distinct(values: list[Any]) -> list[Any]:
    return list(dict.fromkeys(values))


Name = Annotated[str, BeforeValidator(_name)]
Names = Annotated[
    list[Name], BeforeValidator(_listed), AfterValidator(_distinct), Field(min_length=1)
]
Sizes = Annotated[
    list[Annotated[int, Field(ge=0, le=10**6)]],
    BeforeValidator(_listed),
    AfterValidator(lambda sizes: sorted(set(sizes))),
    Field(min_length=1),
]
Interval = Annotated[tuple[float, float], BeforeValidator(_two_numbers), AfterValidator(_rising)]


def _choices(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for each in get_args(annotation) for choice in _choices(each)]


class Settings(BaseModel):
    """Keys and choices are read in any letter case, and misspelt ones get their nearest match."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @classmethod
    def _from_shorthand(cls, value: Any) -> Any:
        return value

    @model_validator(mode="before")
    @classmethod
    def _normalise(cls, given: Any) -> Any:
        given = cls._from_shorthand(given)
        if not isinstance(given, Mapping):
            return given
        values = {}
        for written, value in given.items():
            key = key_form(str(written))
            if key not in cls.model_fields:
                raise unknown("key", str(written), cls.model_fields)
            if key in values:
                raise InputError(f"'{key}' is given twice.")
            choices = {key_form(each): each for each in _choices(cls.model_fields[key].annotation)}
            if choices and isinstance(value, str):
                if key_form(value) not in choices:
                    raise unknown(key, value, choices.values())
                value = choices[key_form(value)]
            if value is not None:
                values[key] = value
        return values

    @classmethod
    def parse(cls, values: Any, origin: str = "") -> Self:
        try:
            return cls.model_validate(values)
        except ValidationError as failure:
            error = failure.errors()[0]
            cause = error.get("ctx", {}).get("error")
            place = ".".join(str(each) for each in error["loc"] if "[" not in str(each))
            if isinstance(cause, InputError):
                message = f"{cause}"
            elif error["type"] == "missing":
                message = f"'{place}' is missing."
            else:
                message = f"{place} = {error['input']!r:.80}: {cause or error['msg']}."
            raise InputError(f"{origin}: {message}" if origin else message) from None


class Simulation(Settings):
    paradigm: Paradigm = "imagery"
    subjects: Annotated[int, Field(ge=1, le=10_000)] = 6
    sessions: Annotated[int, Field(ge=1, le=100)] = 1
    classes: Annotated[int, Field(ge=2, le=100)] | Names = 2
    trials: PositiveInt = 30
    channels: PositiveInt | Names = 8
    seconds: PositiveFloat = 2.0
    sfreq: PositiveFloat = 128.0
    separation: Annotated[float, Field(ge=0)] = 1.0
    shift: Annotated[float, Field(ge=0, le=3)] = 1.0
    seed: NonNegativeInt = 0


class DataSpec(Settings):
    source: Any
    name: Name | None = None
    subjects: Names | None = None
    sessions: Names | None = None
    runs: dict[Name, Names] | Names | None = None
    events: dict[Name, Name] | Names | None = None
    channels: Names | None = None
    band: Interval | None = None
    bands: list[Interval] | None = None
    filter: Literal["mne", "butterworth", "chebyshev"] | None = None
    window: Interval | None = None
    resample: PositiveFloat | None = None
    features: FeatureKind | None = None
    estimator: Literal["lwf", "scm"] = "lwf"
    frequency_step: PositiveFloat = 4.0
    max_trials: PositiveInt | None = None
    drop_bad_trials: bool = False
    best_subjects: PositiveInt | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    simulate: Simulation | None = None
    simulated: bool = False
    protocol: Literal["cross-subject", "cross-session", "within-session"] | None = None
    n_labeled: Sizes | None = None

    @classmethod
    def _from_shorthand(cls, value: Any) -> Any:
        is_arrays = isinstance(value, Mapping) and "labels" in value
        return {"source": value} if is_arrays or not isinstance(value, Mapping | cls) else value


class PipelineSpec(Settings):
    use: Any
    name: Name | None = None
    params: dict[str, Any] = Field(default_factory=dict)
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    input: Literal["epochs", "bands", "matrices", "vectors"] | None = None

    @classmethod
    def _from_shorthand(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping | cls) else {"use": value}


def _data_entries(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return [value]
    are_epochs = bool(value) and all(
        hasattr(each, "event_id") and hasattr(each, "info") for each in value
    )
    return [tuple(value)] if are_epochs else value


def _pipeline_entries(value: Any) -> Any:
    if isinstance(value, Mapping) and "use" not in value:
        return [{"name": name, "use": each} for name, each in value.items()]
    return _listed(value) if isinstance(value, str | list | tuple) else [value]


class Suite(Settings):
    format: int = FORMAT
    title: Name | None = None
    data: Annotated[list[DataSpec], BeforeValidator(_data_entries), Field(min_length=1)]
    pipelines: Annotated[
        list[PipelineSpec], BeforeValidator(_pipeline_entries), Field(min_length=1)
    ] = Field(default="dct,rct,prl,rpa,clb", validate_default=True)
    protocol: Literal["cross-subject", "cross-session", "cross-dataset", "within-session"] = (
        "cross-subject"
    )
    sources: Literal["pairwise", "pool", "ensemble"] = "pairwise"
    n_labeled: Sizes | None = None
    calibration: Literal["random", "first"] = "random"
    target_view: Literal["labeled", "all"] | None = None
    repeats: Annotated[int, Field(ge=1, le=100_000)] = 10
    reseed: bool = False
    folds: Annotated[int, Field(ge=2, le=1000)] = 5
    direction: Literal["both", "forward"] = "both"
    subjects: Names | None = None
    targets: Names | None = None
    self_score_filter: bool = False
    keep_duplicates: bool = False
    metric: Metric | None = None
    explain: bool = False
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.protocol == "cross-dataset" and len(self.data) != 2:
            raise InputError("cross-dataset takes two datasets: the source, then the target.")
        if self.target_view == "labeled" and self._has_no_labels:
            raise InputError(
                "With N = 0 the target view 'labeled' shows nothing of the target. "
                "Use the view 'all', or drop N = 0."
            )
        return self

    @property
    def _has_no_labels(self) -> bool:
        return any(0 in (each.n_labeled or self.n_labeled or ()) for each in self.data)

    def resolved(self) -> "Suite":
        """With the defaults that depend on other settings written out."""
        sizes = self.n_labeled or (None if self.protocol == "within-session" else DEFAULT_SIZES)
        view = self.target_view or ("all" if self._has_no_labels else "labeled")
        return self.model_copy(update={"n_labeled": sizes, "target_view": view})

    def parts(self) -> list["Suite"]:
        """A suite for each dataset, with that dataset's own settings; one for cross-dataset."""
        parts = []
        for data in (
            [self.data] if self.protocol == "cross-dataset" else [[each] for each in self.data]
        ):
            own = {key: value for key in _PER_DATASET if (value := getattr(data[-1], key))}
            data = [
                each.model_copy(update={"subjects": each.subjects or self.subjects})
                for each in data
            ]
            parts.append(self.model_copy(update={**own, "data": data}).resolved())
        return parts

    def to_yaml(self) -> str:
        values = {key: value for key, value in self if value is not None}
        values["data"] = [_written(each, "source") for each in self.data]
        values["pipelines"] = [_written(each, "use") for each in self.pipelines]
        return yaml.safe_dump(values, sort_keys=False, allow_unicode=True, default_flow_style=None)


def _written(spec: DataSpec | PipelineSpec, main: str) -> Any:
    def plain(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else _described(value)

    origin = getattr(spec, main)
    origin = relocated(origin, Path.cwd()) if isinstance(origin, str | Path) else _described(origin)
    rest = spec.model_dump(mode="json", exclude={main}, exclude_defaults=True, fallback=plain)
    return {main: origin, **rest} if rest else origin


def _described(value: Any) -> str:
    return f"<{type(value).__name__} given from Python>"


def relocated(origin: Any, folder: Path) -> Any:
    """A name with the paths in it that exist under `folder` made absolute."""
    if not isinstance(origin, str | Path):
        return origin

    def absolute(text: str) -> str:
        path = folder / Path(text).expanduser()
        looks_like_path = (
            bool(path.suffix) or "/" in text or (path / "dataset_description.json").exists()
        )
        return str(path.absolute()) if looks_like_path and path.exists() else text

    whole = absolute(str(origin))
    return whole if whole != str(origin) else "+".join(map(absolute, whole.split("+")))


def built_in_suites() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUILT_IN.glob("*.yml"))}


def read_suite_file(name: str | Path) -> tuple[dict[str, Any], Path]:
    path = Path(name)
    if not path.is_file():
        if path.suffix:
            raise InputError(f"The suite file {path} does not exist.")
        if str(name) not in built_in_suites():
            raise unknown("suite", str(name), built_in_suites())
        path = built_in_suites()[str(name)]
    values = read_yaml(path)
    if not isinstance(values, dict):
        raise InputError(f"{path} must hold keys and values, such as 'data: trials.npz'.")
    keys = [key_form(str(key)) for key in values]
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"{path}: '{twice[0]}' is given twice.")
    values = dict(zip(keys, values.values(), strict=True))
    if isinstance(values.get("format"), int) and values["format"] > FORMAT:
        raise InputError(f"{path} was written by a newer spdbench. Upgrade spdbench to run it.")
    return values, path


def build_suite(
    values: Mapping[str, Any], overrides: Mapping[str, Any], path: Path | None
) -> Suite:
    """`values`, whose paths count from the file at `path`, under `overrides` that are not None."""
    given = {key: value for key, value in overrides.items() if value is not None}
    added, drop_bad_trials = given.pop("add", None), given.pop("drop_bad_trials", False)
    if not given.get("data", values.get("data")) and not set(values) - set(Suite.model_fields):
        raise InputError("No data is named. Give --data, or a suite such as `spdbench run demo`.")
    if (
        "n_labeled" in given
        and "target_view" not in given
        and values.get("target_view") == "labeled"
    ):
        values = {**values, "target_view": None}
    suite = Suite.parse({**values, **given}, str(path) if path and not given else "")
    folder = path.parent if path and path.parent != BUILT_IN else Path.cwd()
    changes: dict[str, Any] = {}
    for key, main in (("data", "source"), ("pipelines", "use")):
        if key not in given:
            changes[key] = [
                each.model_copy(update={main: relocated(getattr(each, main), folder)})
                for each in getattr(suite, key)
            ]
    for_all: dict[str, Any] = {key: None for key in ("subjects", *_PER_DATASET) if key in given}
    for_all |= {"drop_bad_trials": True} if drop_bad_trials else {}
    changes["data"] = [each.model_copy(update=for_all) for each in changes.get("data", suite.data)]
    if added:
        more = Suite.parse({"data": suite.data, "pipelines": added}).pipelines
        changes["pipelines"] = [*changes.get("pipelines", suite.pipelines), *more]
    return suite.model_copy(update=changes).resolved()


def load_suite(name: str | Path | None, overrides: Mapping[str, Any]) -> Suite:
    values, path = read_suite_file(name) if name else ({}, None)
    return build_suite(values, overrides, path)

"""From a spec to its law."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import TypeVar

from oprisk_pipeline.errors import suggest
from oprisk_pipeline.lda.arguments import Spec
from oprisk_pipeline.lda.laws.conditioned import Conditioned
from oprisk_pipeline.lda.laws.empirical import Empirical
from oprisk_pipeline.lda.laws.frequency import Binomial, Frequency, NegativeBinomial, Poisson
from oprisk_pipeline.lda.laws.g_and_h import GAndH
from oprisk_pipeline.lda.laws.law import Law
from oprisk_pipeline.lda.laws.light_tails import Gamma, Lognormal, Weibull
from oprisk_pipeline.lda.laws.power_tails import Burr, Gpd, Pareto
from oprisk_pipeline.lda.laws.severity import Severity
from oprisk_pipeline.lda.laws.spliced import Spliced

L = TypeVar("L", bound=Law)

FREQUENCY_FAMILIES: dict[str, type[Frequency]] = {
    law.family: law for law in (Poisson, NegativeBinomial, Binomial)
}
SEVERITY_FAMILIES: dict[str, type[Severity]] = {
    law.family: law
    for law in (Lognormal, Weibull, Gamma, Gpd, Pareto, Burr, GAndH, Empirical, Spliced)
}
_LIMITS = ("threshold", "cap")


def frequency_law(spec: Spec | Frequency) -> Frequency:
    """The frequency law that `spec` describes; a law is returned as it is."""
    return spec if isinstance(spec, Frequency) else _build("frequency", spec, FREQUENCY_FAMILIES)


def severity_law(spec: Spec | Severity) -> Severity:
    """The severity law that `spec` describes; a law is returned as it is."""
    if isinstance(spec, Severity):
        return spec
    law = _build("severity", spec, SEVERITY_FAMILIES, also=_LIMITS)
    limits = {name: spec[name] for name in _LIMITS if spec.get(name) is not None}
    return Conditioned(law, **limits) if limits else law


def _build(kind: str, spec: Spec, families: Mapping[str, type[L]], also: tuple[str, ...] = ()) -> L:
    if not isinstance(spec, Mapping):
        raise ValueError(f"{kind} must be a law or a spec with a family, not {spec!r}")
    family = spec.get("family")
    if not isinstance(family, str) or family not in families:
        raise ValueError(f'unknown {kind} family "{family}"; {suggest(family, families)}')
    parameters = {field.name: field for field in fields(families[family])}
    given = {name: value for name, value in spec.items() if name not in ("family", *also)}
    for name in given:
        if name not in parameters:
            hint = suggest(name, [*parameters, *also])
            raise ValueError(f'{family} has no parameter "{name}"; {hint}')
        if parameters[name].type is Severity:
            given[name] = severity_law(given[name])
    for name, field in parameters.items():
        if field.default is MISSING and name not in given:
            raise ValueError(f"{family} needs the parameter {name}")
    return families[family](**given)

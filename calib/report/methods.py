"""The methods paragraphs of a paper. Each sentence is there only if it is true of the fit."""

import math
from collections.abc import Iterator

from calib import units
from calib.analysis.describing.approximations import approximations
from calib.analysis.describing.errors import errors_in_words
from calib.analysis.describing.rounding import percent
from calib.artifacts.artifact import Artifact
from calib.artifacts.schema import Coefficient, RowSummary
from calib.measurements.base_fluid.description import base_lines
from calib.notices import counted, listed
from calib.quantities import PROPERTY_OF, QUANTITIES
from calib.report.references import Bibliography

_NOISE = {
    "relative": "The scatter of the readings was taken as proportional to their value",
    "absolute": "The scatter of the readings was taken as of one size",
    "stated": "Each reading was weighted by its stated uncertainty",
}
_INTERVALS = {
    "linear": "from the linearised formula",
    "profile": "from the profile likelihood",
    "bootstrap": "from a bootstrap",
}
_AT_BOUND = 1e-6


def is_synthetic(artifact: Artifact) -> bool:
    return any(warning.code == "synthetic-data" for warning in artifact.record.warnings)


def _all(items: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def _form(artifact: Artifact, cited: Bibliography) -> Iterator[str]:
    model = artifact.model
    if whose := cited.of_model(model):
        named = f"the {model.name} formula, after" if model.status == "standard" else "that of"
        yield f"The correlation is {named} {whose}."
        if artifact.options.preset:
            yield f"Its published constants are the set for {artifact.options.preset}."
    elif model.origin == "proposal":
        yield model.notes
        yield (
            f"The criterion is that of {cited.named('schwarz1978')}, with a small-sample factor "
            f"after {cited.named('hurvich1989')}. It counted at most three rows for each sample, "
            "and charged more for a term in the square of the concentration."
        )
    elif model.origin == "surface":
        yield f"The correlation is a response surface ({model.name}) in the conditions that varied."
    else:
        yield "The form of the correlation was specified by the authors."
        if model.citation:
            yield f"Its source is {model.citation.rstrip('.')}."


def _rows(artifact: Artifact) -> Iterator[str]:
    record = artifact.record
    rows = counted(record.n, "synthetic data point" if is_synthetic(artifact) else "data point")
    if artifact.free:
        yield f"The fit estimated {counted(len(artifact.free), 'coefficient')} from {rows}."
    else:
        yield f"No coefficient was fitted: the formula was compared with {rows}."
    if joint := record.global_fit:
        shared = f"with {_all(joint.shared)} in common" if joint.shared else "fitted together"
        yield f"These are one level of a global fit of {joint.n:,} points, {shared}."
    if excluded := record.data.excluded:
        yield f"The authors excluded {counted(len(excluded), 'row')} ({listed(excluded, 12)})."
    if skipped := record.data.skipped:
        yield f"Reading the table passed over {counted(len(skipped), 'entry', 'entries')}."
    if record.parent:
        yield f"The fit is a revision of an earlier one ({record.parent.ref})."
        if record.parent.approximate:
            yield "The earlier rows entered through a linearised summary, not one by one."


def _least_squares(artifact: Artifact) -> Iterator[str]:
    noise, options = artifact.record.noise, artifact.options
    is_generalised = options.weights == "gls" and (noise.groups or noise.terms)
    kind = "generalised " if is_generalised else ""
    scale = " on the logarithm of the response" if noise.log else ""
    yield f"The coefficients were found by {kind}least squares{scale}."
    if not is_generalised and (studies := noise.group_counts.get("study", 0)) > 1:
        yield f"Each of the {studies} studies was given the same total weight."


def _estimation(artifact: Artifact, cited: Bibliography) -> Iterator[str]:
    options, found = artifact.options, artifact.record.diagnostics
    if artifact.free:
        yield from _least_squares(artifact)
    if options.method == "lsq":
        if artifact.free:
            yield f"Their 95 % intervals are {_INTERVALS[options.intervals]}."
        return
    yield (
        "The posterior was sampled by ensemble Markov chain Monte Carlo "
        f"{cited.bracketed('foremanmackey2013')}."
    )
    if artifact.free:
        yield "The intervals of the coefficients are 95 % credible intervals."
    if found.ess and found.r_hat:
        yield (
            f"The smallest effective sample size was {found.ess:.0f}, and the largest R-hat "
            f"{found.r_hat:.3f}."
        )
    if not found.converged:
        yield "The chains did not converge."


def _bounds_met(entry: Coefficient) -> list[float]:
    """Those that the best fit or its interval reaches."""
    ends = [end for end in (entry.value, entry.quoted.low, entry.quoted.high) if end is not None]
    near = _AT_BOUND * (entry.sd or 0)
    return [
        bound
        for bound in entry.bounds
        if bound is not None
        and any(math.isclose(end, bound, rel_tol=_AT_BOUND, abs_tol=near) for end in ends)
    ]


def _constraints(artifact: Artifact) -> Iterator[str]:
    entries, options = artifact.record.parameters, artifact.options

    def amount(value: float, name: str) -> str:
        return f"{value:.10g} {units.pretty(entries[name].unit)}".strip()

    fixed = [f"{name} = {amount(e.value, name)}" for name, e in entries.items() if not e.free]
    fixed += [f"{name} = {text}" for name, text in options.fix.items() if name not in entries]
    if fixed:
        yield f"Held fixed: {_all(fixed)}."
    if options.prior:
        priors = [f"{name} ~ {text}" for name, text in options.prior.items()]
        yield f"The authors gave {'the priors' if priors[1:] else 'the prior'} {_all(priors)}."
    if options.method != "lsq":
        names = [name for name in artifact.free if name not in options.prior]
        if defaults := [f"{n} ~ {entries[n].prior}" for n in names if entries[n].prior]:
            yield f"Default priors were used: {_all(defaults)}."
    for name in artifact.free:
        if entries[name].held:
            yield f"The data do not determine {name}, which was kept at its published value."
            continue
        if not entries[name].quoted.identified:
            yield f"The data do not determine {name}."
        for bound in _bounds_met(entries[name]):
            yield f"The estimate of {name} was limited by its bound of {amount(bound, name)}."
    if any(entry.given_held for entry in entries.values()):
        yield "The intervals of the other coefficients are conditional on the values kept."


def _errors(artifact: Artifact, cited: Bibliography) -> Iterator[str]:
    record, noise = artifact.record, artifact.record.noise
    yield _NOISE[noise.kind] + (", with a Student-t distribution." if noise.robust else ".")
    if noise.groups:
        yield f"A random error was allowed for each {' and each '.join(noise.groups)}."
    if "slope" in noise.terms:
        yield "Each sample also had a random slope along the conditions that varied within it."
    if noise.terms.keys() & {"discrepancy", "study_discrepancy"}:
        source = cited.bracketed("kennedy2001")
        text = f"What the formula misses was modelled as a Gaussian process {source}"
        if isinstance(record.summary, RowSummary):
            text += f", less what the coefficients could follow {cited.bracketed('plumlee2017')}"
        yield f"{text}. That correction is no part of the equation or of its statistics."
    if limit := artifact.options.accuracy_limit:
        yield (
            f"The instrument's stated accuracy of {100 * limit:g} % was counted as an error common "
            "to a study's readings."
        )
    yield f"In the fitted model, {errors_in_words(artifact)}."
    if found := approximations(artifact):
        yield f"The approximations were: {'; '.join(found)}."
    if (score := record.metrics.held_out_md_percent) is not None:
        yield f"With each study left out of the fit, the mean deviation was {percent(score)}."


def _base_fluid(artifact: Artifact, cited: Bibliography) -> Iterator[str]:
    record, model = artifact.record, artifact.model
    for name, fluid in record.properties.fluids.items():
        yield f"Tabulated properties of {name} are from {cited.of_fluid(fluid.source)}."
    was_read = any(column.quantity == model.response for column in record.data.reading)
    if model.is_ratio and was_read and not record.properties.curves:
        yield f"The {PROPERTY_OF[model.response].label} ratios were taken as the table gives them."
    if lines := base_lines(artifact.materials, model.response):
        yield f"The base fluid entered as follows: {'; '.join(lines)}."


def _particles(artifact: Artifact) -> Iterator[str]:
    record = artifact.record
    for particle, values in record.properties.particles.items():
        said = [
            f"{QUANTITIES[name].meaning} {units.show(name, value)}"
            for name, value in values.items()
            if name not in record.data.given
        ]
        if said:
            yield f"Tabulated values were used for {particle}: {_all(said)}."


def methods(artifact: Artifact, cited: Bibliography) -> list[str]:
    """The paragraphs. What they cite is added to `cited`."""
    version = artifact.record.libraries.get("nanofluid-calib", "")
    software = f"The calculations were made with calib {version}".strip() + "."
    paragraphs = (
        [
            *_form(artifact, cited),
            *_rows(artifact),
            *_estimation(artifact, cited),
            *_constraints(artifact),
        ],
        [*_errors(artifact, cited)],
        [*_base_fluid(artifact, cited), *_particles(artifact), software],
    )
    return [" ".join(filter(None, sentences)) for sentences in paragraphs]


def bibtex(artifact: Artifact) -> str:
    """The works that the methods cite."""
    methods(artifact, cited := Bibliography())
    return cited.as_bibtex()

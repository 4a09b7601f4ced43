"""Write the pages that come from the declarations: python docs/generate.py"""

import json
import tomllib
from importlib import resources
from pathlib import Path

from calib import units
from calib.artifacts.schema import json_schema
from calib.models.catalogue import MODELS
from calib.models.description import describe, facts
from calib.properties.particles import PARTICLES
from calib.quantities import PROPERTIES, Property

GENERATED = "<!-- Written by docs/generate.py from the declarations in calib/. Edit those. -->"
OPENING = {
    "viscosity": "No measured table of nanofluid viscosities was available, so these are checked "
    "only by formula, by physical limits and by recovering known coefficients from synthetic data.",
    "conductivity": "[Validation](validation.md) scores these on measurements from 19 papers.",
    "density": "No measured densities were available; the rule is conservation of mass.",
    "heat_capacity": "[Validation](validation.md#heat-capacity) scores these on measurements.",
}


def table(headers, rows) -> str:
    lines = (headers, ["---"] * len(headers), *rows)
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def entry(model: dict) -> str:
    steps = (f"{name} = {text}" for name, text in model["definitions"].items())
    parts = [
        f"## {model['name']}",
        f"{model['summary']}.",
        "\n".join(["```", model["formula"], *steps, "```"]),
    ]
    rows = [
        (
            f"`{n}`",
            f"{p['published']:.8g}",
            units.pretty(p["unit"]),
            "free" if p["free"] else "fixed",
            f"`{p['prior']}`",
            p["meaning"],
        )
        for n, p in model["parameters"].items()
    ]
    if rows:
        parts.append(
            table(
                ("Parameter", "Published", "Unit", "By default", "Default prior", "Meaning"), rows
            )
        )
    lines = (
        f"- {label}: {f'`{text}`' if label == 'Domain' else text}" for label, text in facts(model)
    )
    return "\n\n".join([*parts, "\n".join(lines)])


def catalogue_page(kind: Property) -> str:
    models = [d for d in map(describe, MODELS.values()) if d["property"] == kind.name]
    index = [(f"[{m['name']}](#{m['name']})", m["status"], m["summary"]) for m in models]
    opening = (
        f"Each gives `{models[0]['response']}`, the ratio to the base fluid, from inputs in SI. "
        f"{OPENING.get(kind.name, '')} [Models](models.md) explains the marks, presets and ranges."
    )
    parts = [
        GENERATED,
        f"# {kind.label.capitalize()} correlations",
        opening,
        table(("Model", "Form", "What it is"), index),
    ]
    return "\n\n".join([*parts, *map(entry, models)]) + "\n"


def particle_page() -> str:
    rows = [
        (
            name,
            f"{p.rho_p:g}",
            f"{p.cp_p:g}",
            f"{p.k_p:g}{' (weak)' * p.weak_conductivity}" if p.k_p else "none",
            p.phase,
            ", ".join(p.names),
        )
        for name, p in PARTICLES.items()
    ]
    opening = (
        "Values near 25 °C. Densities and heat capacities are the CRC Handbook's as the "
        "`chemicals` "
        "package has them, nanotubes aside; anatase's heat capacity is from its JANAF tables. "
        "Conductivities are values in use in the nanofluid "
        "literature, which disagrees widely; "
        "override one with `--set`, or fit it with `--free k_p`. "
        "[Others, and hybrids](materials.md#particles), can be named too."
    )
    headers = (
        "Particle",
        "rho_p, kg/m³",
        "Heat capacity, J/kg/K",
        "k_p, W/m/K",
        "Values are for",
        "Also read as",
    )
    return "\n\n".join([GENERATED, "# Particles", opening, table(headers, rows)]) + "\n"


def warning_page() -> str:
    declared = resources.files("calib").joinpath("warning_codes.toml").read_text("utf-8")
    parts = [
        GENERATED,
        "# Warnings",
        "A warning does not stop the work, but may change what its result means. Its message has "
        "the details, and [JSON](interface.md#errors-and-warnings) has its code.",
    ]
    for topic, codes in tomllib.loads(declared).items():
        rows = [(f"`{code}`", meaning, remedy) for code, (meaning, remedy) in codes.items()]
        parts += [f"## {topic}", table(("Code", "Means", "What to do"), rows)]
    return "\n\n".join(parts) + "\n"


def pages() -> dict[str, str]:
    return {
        **{f"catalogue-{k.label.replace(' ', '-')}.md": catalogue_page(k) for k in PROPERTIES},
        "particles.md": particle_page(),
        "warnings.md": warning_page(),
        "fit.schema.json": json.dumps(json_schema(), indent=2) + "\n",
    }


if __name__ == "__main__":
    for file, content in pages().items():
        Path(__file__).with_name(file).write_text(content, encoding="utf-8")

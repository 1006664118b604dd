"""One reaction network under any names, and its results by plain arithmetic.

The awkward names are those of other scripts, those that Fortran cannot tell apart, and every word in the
sources that are generated for an innocent model.
"""

import itertools
import random
import re
from pathlib import Path

import bgc_component as bgc
from bgc_component.codegen.kernel import write_model
from bgc_component.export.fabm import fabm_files
from bgc_component.export.fortran.catalogue import write_catalogue
from bgc_component.language.standard_inputs import STANDARD_INPUTS
from bgc_component.stages.network import Network

RING = 6
LONG = "Phytoplankton_of_the_deep_chlorophyll_maximum_in_summer"
WORDS = ["азот", "фосфор", "硝酸", "藻", "α", "alpha", "Alpha", "é", "e", "E", LONG, f"{LONG}_1", f"{LONG}_2"]
TEXTS = [
    "рост",
    "гибель",
    "摂食",
    "1",
    "2",
    "a b",
    "a-b",
    "a_b",
    " a b",
    "!",
    "&",
    "'",
    '"',
    "_GET_(",
    "a\nb",
]
FOREIGN = "l__ m__ rdt__ cache pp dd rke name parent REALTYPE STDERR linux inf nan t f d0 e1 include sum size"


def generated_words():
    innocent = bgc.load_model(Path(__file__).parents[1] / "export" / "lagoon.py")
    network = Network(innocent)
    sources = write_model(network), write_catalogue(network), fabm_files(innocent)["bgc_lagoon.F90"]
    code = re.sub(r'!.*|".*"', "", "\n".join(sources))
    return sorted({*re.findall(r"\b[A-Za-z]\w*", code), *FOREIGN.split()} - STANDARD_INPUTS.keys())


def awkward_names(seed, generated):
    """For each kind of declaration, its names. What no other kind takes becomes a parameter."""
    rng = random.Random(seed)
    words, others, texts = (rng.sample(each, len(each)) for each in (generated, WORDS, TEXTS))

    def take(*shares):
        return [source.pop() for source, count in shares for _ in range(count)]

    names = {
        "tracers": take((others, 3), (words, RING - 3)),
        "pool": take((words, 1)),
        "inputs": take((others, 2), (words, RING - 2)),
        "choice": take((words, 1)),
        "processes": take((texts, 4), (words, RING - 3)),
        "fluxes": [LONG * 9, LONG * 9 + "?"],
        "diagnostics": take((texts, 1), (words, 1)),
        "options": take((texts, 2)),
        "elements": rng.sample(WORDS, 2),
        "model": [rng.choice(TEXTS + generated)],
    }
    parameters = words + others
    return names | {"parameters": rng.sample(parameters, len(parameters))}


def innocent_names(names):
    return {kind: [f"{kind}{n}" for n in range(len(each))] for kind, each in names.items()}


def declare(names):
    """A ring of first-order flows, a flow with two donors, and fluxes at the surface and the floor."""
    model = bgc.Model(names["model"][0])
    k = [model.parameter(name, n / 64, "d-1") for n, name in enumerate(names["parameters"], 1)]
    metre = model.parameter("one_metre", 1, "m")
    u = [model.input(name, "1", default=n) for n, name in enumerate(names["inputs"], 2)]
    held = dict(zip(names["elements"], (1, 2), strict=True))
    c = [
        model.tracer(name, "mmol m-3", initial=n, contains=held) for n, name in enumerate(names["tracers"], 1)
    ]
    model.set_sinking(c[0], k[0] * metre)
    pool = model.pool(names["pool"][0], "mmol m-2", initial=3, contains=held, collects=[c[0]])
    choose = model.choice(names["choice"][0], names["options"])

    *ring, pairing = names["processes"]
    for n, name in enumerate(ring):
        model.process(name, k[n] * u[n] * c[n], {c[n]: -1, c[(n + 1) % RING]: +1})
    speed = choose(**dict(zip(names["options"], (k[1], k[2]), strict=True)))
    model.process(pairing, speed * bgc.minimum(c[0], c[1]), {c[0]: -1, c[1]: -1, c[2]: +2})
    model.surface_flux(names["fluxes"][0], k[3] * metre * c[3], {c[4]: +1})
    model.floor_flux(names["fluxes"][1], k[4] * pool, {pool: -1, c[5]: +1})
    model.diagnostic(names["diagnostics"][0], c[1] - 3 * c[4], "mmol m-3")
    model.diagnostic(names["diagnostics"][1], sum(n * each for n, each in enumerate(k[1:], 2)), "d-1")
    return model


def by_hand(names):
    """At the initial state, per day: the tracers' rates, the processes' rates, and the two diagnostics."""
    ring = [n / 64 * (n + 1) * n for n in range(1, RING + 1)]
    pairing = 2 / 64 * min(1, 2)
    shares = itertools.chain([-1, -1, 2], itertools.repeat(0))
    rates = [ring[n - 1] - ring[n] + share * pairing for n, share in zip(range(RING), shares, strict=False)]
    squares = sum(n * n / 64 for n in range(2, len(names["parameters"]) + 1))
    return rates, [*ring, pairing], [2 - 3 * 5, squares]

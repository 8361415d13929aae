"""`blockclique generate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from blockclique.analysis.display import counted, number
from blockclique.cli.convert import writable_format
from blockclique.cli.options import assignments
from blockclique.cli.output import tell
from blockclique.errors import InputError
from blockclique.formats.choices import RELAXATION_FORMATS

OWN_FLAGS = ("family", "cliques", "order", "shape", "seed", "plant", "dials")


def generate(
    family: Annotated[
        str, typer.Argument(metavar="FAMILY", help="One of those in `blockclique list`.")
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Only .npz keeps x and the certificate."
        ),
    ],
    cliques: Annotated[int | None, typer.Option(metavar="N", help="How many cliques.")] = None,
    order: Annotated[
        int | None, typer.Option(metavar="K", help="A clique's order, with its anchor. Usually 4.")
    ] = None,
    shape: Annotated[
        str | None,
        typer.Option(metavar="S", help="path, star, binary, caterpillar or random (the default)."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="S", help="The same seed, the same instance.")] = 0,
    version: Annotated[
        int | None,
        typer.Option(
            metavar="V",
            help="1 (the default), or 2, in which the cliques' values add up.",
        ),
    ] = None,
    plant: Annotated[
        bool, typer.Option(help="Plant a known optimum, or take a random objective.")
    ] = True,
    dial: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LEVEL", help="Turn up a difficulty dial. Repeatable."),
    ] = None,
    proportions: Annotated[
        str | None, typer.Option(metavar="CLASS=WEIGHT,...", help="For mixed: convex=3,sign=1.")
    ] = None,
    graph: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Your block graph: an edge list, .graphml or .gml."),
    ] = None,
    root: Annotated[
        str | None, typer.Option(metavar="NODE", help="The graph's node for the constant.")
    ] = None,
    block: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="For graft: a model to hang on the tree. Repeatable."),
    ] = None,
    optimum: Annotated[
        list[float] | None,
        typer.Option(metavar="VALUE", help="For graft: each block's optimum, in the same order."),
    ] = None,
    option: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Another option of the family. Repeatable."),
    ] = None,
    format: Annotated[
        str | None, typer.Option(metavar="F", help="Overrides the output's extension.")
    ] = None,
) -> None:
    """Make an instance, by default with a known optimum."""
    from blockclique import generators, write

    chosen = writable_format(output, format)
    options = _family_options(
        option, proportions=proportions, root=root, blocks=block, optima=optimum
    )
    # `--option version=1` is another way to say it.
    if version is not None and "version" in options:
        raise InputError("give --version or --option version, not both")
    named = options.pop("version", version)
    for source in filter(None, [graph, *(block or ())]):
        if source.exists() and output.exists() and output.samefile(source):
            raise InputError(f"{output}: this is an input too; give the output another name")
    tree: Any = shape or "random"
    if graph is not None:
        from blockclique.analysis.graph_files import read_graph

        if shape is not None:
            raise InputError("give --shape or --graph, not both")
        tree = read_graph(graph)
    elif (
        cliques is None and (known := generators.FAMILIES.get(family)) and not known.default_cliques
    ):
        raise InputError(f"give the size of the {family} instance: --cliques N")
    instance = generators.generate(
        family,
        cliques=cliques,
        order=order,
        shape=tree,
        seed=seed,
        plant=plant,
        version=named,
        dials=assignments("--dial", _split(dial)),
        **options,
    )
    if chosen in RELAXATION_FORMATS:
        from blockclique.solvers.dnn.export import write_relaxation

        write_relaxation(instance, output, chosen)
    else:
        write(instance, output, chosen)
    facts = [counted(instance.problem.variables, "variable")]
    facts.append(
        "optimum " + ("not known" if instance.optimum is None else number(instance.optimum))
    )
    if instance.dnn is not None and instance.dnn != instance.optimum:
        facts.append(f"DNN value {number(instance.dnn)}")
    tell(f"wrote {output}: {', '.join(facts)}")
    if named is None:
        tell("this is generator version 1; in --version 2, a planted optimum grows with the size")


def _split(texts: list[str] | None) -> list[str]:
    return [part for text in texts or () for part in text.split(",")]


def _family_options(texts: list[str] | None, **flagged: Any) -> dict[str, Any]:
    if flagged["proportions"] is not None:
        flagged["proportions"] = assignments("--proportions", _split([flagged["proportions"]]))
    options = {name: value for name, value in flagged.items() if value is not None}
    for key, value in assignments("--option", texts).items():
        name = key.replace("-", "_")
        if name in options or name in OWN_FLAGS:
            raise InputError(f"--option {key}: this has a flag of its own; see --help")
        options[name] = value
    return options

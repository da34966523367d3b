"""The report on the paper's experiments."""

import os
from pathlib import Path

from pricer.paper import TARGET_ERROR, PaperResults
from reports._page import render_page
from reports._paper_figures import circuit_figure, shots_figure, size_figure
from reports._surface_figures import diagonal_figure, fidelity_figure
from reports.output import PAGE, csv_bytes, write_report

_APPROXIMATIONS = {
    "blocks": "blocks of {} qubits",
    "MPS": "the MPS circuit, rank {}",
    "series": "series of degree {}",
}


def paper_report(results: PaperResults, folder: str | os.PathLike[str]) -> Path:
    """Write the results of `pricer.run_paper` beside the paper's own figures, and return the page's path.

    The folder gets `index.html`, which needs no other file, and each figure and table as PNG and CSV.
    """
    if not isinstance(results, PaperResults):
        raise TypeError(f"results must come from pricer.run_paper, not be a {type(results).__name__}")
    circuit = results.surface.circuit
    assert circuit is not None
    sizes, laws, shots = results.sizes, results.power_laws, results.shots
    figures = {
        "diagonal": diagonal_figure(results.diagonal),
        "sizes_diagonal": size_figure(sizes, "diagonal", laws.T["diagonal"]),
        "sizes_random": size_figure(sizes, "random points", laws.T["random points"]),
        "shots": shots_figure(shots, TARGET_ERROR),
        "circuit": circuit_figure(circuit),
        "fidelity": fidelity_figure(circuit.fidelity),
    }
    files = {f"{name}.png": png for name, png in figures.items()} | {
        "diagonal.csv": csv_bytes(results.diagonal),
        "differences.csv": csv_bytes(results.differences),
        "sizes.csv": csv_bytes(sizes, index=False),
        "power_laws.csv": csv_bytes(laws),
        "shots.csv": csv_bytes(shots),
    }
    names = [
        _APPROXIMATIONS[kind].format(size) for kind, size in zip(sizes["kind"], sizes["size"], strict=True)
    ]
    page = render_page(
        "paper.html",
        results=results,
        settings=results.settings,
        circuit=circuit,
        figures=figures,
        sizes=sizes.drop(columns=["kind", "size"]).set_axis(names).rename_axis("approximation"),
        shots=shots.rename(index=_scientific),
        target=TARGET_ERROR,
        scientific=_scientific,
        downloads=sorted(files),
    )
    return write_report(folder, files | {PAGE: page})


def _scientific(count: int) -> str:
    """1e13, 2.6e19."""
    digits, exponent = f"{count:.1e}".split("e")
    return f"{digits.removesuffix('.0')}e{int(exponent)}"

"""A surface of a given degree and rank, and the last steps that every build shares."""

import math

from pricer.compression._job import FIT, BuildJob, block_cost
from pricer.compression._paths import first_plan
from pricer.compression._region import Region
from pricer.compression._validate import check_scenarios, validated
from pricer.montecarlo import Valuation
from pricer.readout import MAX_GRID_POINTS, fit_circuit_to_patch, fit_grid
from pricer.readout.cross import block_sizes, bond_limits, cross, sample_count
from pricer.surface import Circuit, Patch, Record, Surface, parts_of, with_parts


def build_as_given(job: BuildJob, degree: int, rank: int) -> Surface:
    """The surface of exactly this degree and rank, with its error reported."""
    function = job.function(first_plan(job).paths, (FIT,))
    degrees = [degree] * len(job.region.axes)
    grid_points, cross_points = math.prod(degrees), sum(block_sizes(degrees, rank))
    fits = grid_points <= MAX_GRID_POINTS
    on_grid = {"auto": fits and grid_points <= cross_points, "circuit": fits, "svd": True, "cross": False}
    build = _from_grid if on_grid[job.method] else _from_cross
    parts = [
        build(job, function.piece(piece), region, degree, rank)
        for piece, region in job.region.split(function.floors)
    ]
    job.spent += block_cost(function, min(grid_points, cross_points), rank)
    surface = with_parts(parts[0], patches=[parts_of(part).patches[0] for part in parts])
    surface = described(job, surface, "svd" if on_grid[job.method] else "cross", function)
    return validated(job, surface, check_scenarios(job, surface, function.paths, 0), None)


def through_circuit(job: BuildJob, surface: Surface) -> Surface:
    """For `method="circuit"`: optimise the gates against each patch, and read the cores back out of them."""
    if job.method != "circuit":
        return surface

    def fitted(patch: Patch) -> tuple[Patch, Circuit | None]:
        if not all(core.any() for core in patch.cores):
            return patch, None  # no state encodes zero, the value of a trade that has ended
        rank = job.rank or max(patch.ranks, default=1)
        return fit_circuit_to_patch(patch, rank=rank, sweeps=job.sweeps, seed=job.seed)

    patches, circuits = zip(*map(fitted, parts_of(surface).patches), strict=True)
    return with_parts(surface, patches=patches, circuit=next(filter(None, circuits), None))


def described(
    job: BuildJob, surface: Surface, method: str, function: Valuation, more: Record | None = None
) -> Surface:
    """The surface with the record of what was asked for and what was chosen."""
    chosen = {
        "method": "circuit" if surface.circuit else method,
        "degree": max(surface.degrees),
        "rank": max(surface.ranks, default=1),
        "paths": function.paths,
        "path_seed": [job.seed, FIT],
        "smooth": function.is_smoothed,
    }
    settings = job.record["settings"] | {"chosen": chosen | (more or {})}
    return with_parts(surface, metadata=parts_of(surface).metadata | job.record | {"settings": settings})


def _from_grid(job: BuildJob, function: Valuation, region: Region, degree: int, rank: int) -> Surface:
    values = function.grid([axis.nodes(degree) for axis in region.axes])
    method = "circuit" if job.method == "circuit" and values.any() else "svd"
    settings = {"degree": degree, "rank": rank, "sweeps": job.sweeps, "seed": job.seed}
    return fit_grid(values, region.axes, method=method, **settings)


def _from_cross(job: BuildJob, function: Valuation, region: Region, degree: int, rank: int) -> Surface:
    samples = region.samples(sample_count(max(bond_limits([degree] * len(region.axes), rank))), job.rng)
    result = cross(
        function, region.axes, degree=degree, rank=rank, seed=job.seed, samples=samples, order=region.order
    )
    return through_circuit(job, Surface([result.patch], stopped=result.stopped))

"""The sentences that tell a user what to do about an error."""

from lrns.analysis.sampling_doubts import listed
from lrns.assembly.draws import BUILT_ON_SOBOL
from lrns.problem.models import Problem


def remedy_for(source: str, problem: Problem, is_early: bool, has_jumps: bool) -> str:
    """Say which key lowers a source of error.

    ``is_early`` is whether the steps' error dies away after the start, and ``has_jumps`` whether materials meet inside
    cells.
    """
    if problem.accuracy is not None and (problem.accuracy.refine or source in ("sampling", "solver")):
        return "The section `accuracy` sets how small it is made."
    if source == "mesh" and has_jumps:
        return "A material changes inside some cells. Put the mesh's lines on its edges, or raise mesh.refine."
    if source == "mesh":
        refine = f"Set mesh.refine to {problem.mesh.refine + 1 if problem.mesh else 1}"
        return refine + (", or element.order to 2." if problem.element.order == 1 else ".")
    if source == "time_step" and problem.time is not None:
        if is_early:
            return f"Set time.grading to {8 * problem.time.grading}, which shortens the steps after the start."
        by_euler = problem.time.scheme == "backward-euler" and problem.control is None
        return f"Set time.refine to {problem.time.refine + 1}" + (", or remove time.scheme." if by_euler else ".")
    if source == "truncation":
        return "Keep more of the random field: raise its terms or its variance_share."
    if source == "sampling":
        is_plain = problem.sampling.method not in ("sobol", *BUILT_ON_SOBOL) and problem.sampling.file is None
        return "Raise sampling.samples" + (", or set sampling.method to sobol." if is_plain else ".")
    return "Lower solver.tolerance, or set solver.method to direct."


def divergence_warning(source: str, names: list[str]) -> str:
    """Warn that refining the mesh or the steps changes some outputs by amounts that do not fall."""
    start = f"No convergence in {listed(names)}: the changes do not shrink as the"
    if source == "mesh":
        return (
            f"{start} mesh is refined, so the error is unknown and may be infinite. That is so for the flux through a "
            "face that meets one held at another value, and for the value at a point source or a held point. Model "
            "the true width of such a place, or use a Robin condition there. If there is none, the mesh is far too "
            "coarse: raise mesh.refine."
        )
    return (
        f"{start} steps are refined, so the error is unknown. Either a value is read at the very time of a jump, or "
        "the steps are far too long: raise time.refine or time.grading."
    )

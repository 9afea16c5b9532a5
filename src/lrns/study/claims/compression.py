"""This module judges the paper's claims about Algorithm 1, which compresses matrices onto one shared basis."""

from lrns.study.claims.verdict import Evidence, Finding, NotRun, at_taus, claim, verdict, within


@claim(
    "The factors take about τ times the space of the dense matrices",
    "Table 3.1",
    "Reproduced if the ratio of the bytes is within a factor 1.25 of τ; in trend if it is below 1.",
)
def space_against_dense(evidence: Evidence) -> Finding:
    shared, dense = (evidence.row("table_3_1", method=method) for method in ("shared", "dense"))
    ratio = shared["scaled_bytes"] / dense["scaled_bytes"]
    return Finding(
        verdict(within(1.25, ratio, shared["tau"]), ratio < 1), "O(τ)", f"{ratio:.3f} at τ = {shared['tau']:g}"
    )


@claim(
    "The factors reduce the storage of the stiffness matrices",
    "Section 4.1",
    "Reproduced if, at the τ of Table 3.1, the factors take fewer bytes than the same matrices in sparse form.",
)
def space_against_sparse(evidence: Evidence) -> Finding:
    shared, sparse, modes = (evidence.row("table_3_1", method=method) for method in ("shared", "sparse", "modes"))
    megabytes = [f"{row['scaled_bytes'] / 1e6:,.1f} MB" for row in (shared, sparse, modes)]
    return Finding(
        verdict(shared["scaled_bytes"] < sparse["scaled_bytes"]),
        "less storage; no figure is given",
        f"{megabytes[0]} at τ = {shared['tau']:g}, against {megabytes[1]} for the sparse matrices",
        f"The factors are dense and grow in proportion to τ. The KL matrices and the draws, which give every matrix "
        f"exactly, take {megabytes[2]}. All are for M = {evidence.published['settings']['samples']}.",
    )


@claim(
    "Algorithm 1 is faster than an SVD of each matrix and than GLRAM",
    "Table 3.1",
    "It must be faster than both. Then reproduced if it takes at most 3 τ of the SVD's time, and in trend otherwise.",
)
def compression_time(evidence: Evidence) -> Finding:
    shared, svd, glram = (evidence.row("table_3_1", method=method) for method in ("shared", "svd", "glram"))
    of_svd, of_glram = shared["seconds"] / svd["seconds"], shared["seconds"] / glram["seconds"]
    fastest = max(of_svd, of_glram) < 1
    return Finding(
        verdict(fastest and of_svd <= 3 * shared["tau"], fastest),
        "O(τ) of the SVD's time",
        f"{of_svd:.2g} of the SVD's time and {of_glram:.2g} of GLRAM's, at τ = {shared['tau']:g}",
        f"The relative reconstruction errors are {shared['error']:.3f}, against {svd['error']:.3f} for the SVD and "
        f"{glram['error']:.3f} for GLRAM. Algorithm 1 and GLRAM use the sparsity, and the SVD does not.",
    )


@claim("The reduced dimensions are k = ⌈τ N⌉", "Table 4.1", "Reproduced if every k equals the paper's.")
def reduced_dimensions(evidence: Evidence) -> Finding:
    rows, reference = evidence.by_tau("table_4_1"), evidence.row("table_4_1", kind="reference")
    return Finding(
        verdict(all(row["k"] == row["published_k"] for row in rows)),
        at_taus(rows, "published_k", "d"),
        at_taus(rows, "k", "d"),
        f"Of the {reference['nodes']} nodes, {reference['unknowns']} "
        f"({reference['unknowns'] / reference['nodes']:.1%}) are not on the Dirichlet boundary. "
        "A larger k than that is the full rank.",
    )


@claim(
    "The energy ratio is extremely close to 1 at the chosen rank",
    "Figure 4.4",
    "Reproduced if 1 - e is below 1e-3 at the paper's k; in trend if it is below 1e-2.",
)
def energy_ratio(evidence: Evidence) -> Finding:
    published, energy = evidence.published["figure_4_4"], evidence.spectrum["energy"]
    if published["k"] >= len(energy):
        raise NotRun(f"the matrices have fewer than {published['k']} unknowns")
    rest = 1 - energy[published["k"]]
    return Finding(
        verdict(rest < 1e-3, rest < 1e-2),
        f"e close to 1 at k = {published['k']}, τ = {published['tau']:.2%}",
        f"1 - e = {rest:.1e}",
        f"e reaches 0.99 at k = {int((energy < 0.99).sum())}, of {len(energy) - 1} unknowns.",
    )


CLAIMS = [space_against_dense, space_against_sparse, compression_time, reduced_dimensions, energy_ratio]

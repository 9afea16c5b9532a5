"""Each draw's largest or least nodal value in a region, found from its states in the solver's coordinates.

Lifting a reduced solution to every node of a region at every step would cost far more than solving for it. So the
nodes are divided into clusters of neighbours, and bounds rule out all but a few. A least value is the largest of -u.
"""

import numpy as np

from lrns.arrays import FloatArray, IndexArray
from lrns.assembly.ensemble import Extreme
from lrns.assembly.perturbations import cluster
from lrns.linalg.largest import Clusters, largest_by_bounds, raise_to_rows
from lrns.solvers.system import System


class NodalSearch:
    """Finds an extreme in the states of a full system, whose coordinates are the values at the free nodes."""

    def __init__(self, system: System, extreme: Extreme) -> None:
        self.sign, is_fixed = float(extreme.sign), np.isin(extreme.nodes, system.ensemble.fixed)
        self.free = np.sort(system.basis[extreme.nodes[~is_fixed]].nonzero()[1]).astype(np.int64)
        fixed = extreme.nodes[is_fixed]
        places, self.driven = system.basis[fixed].nonzero()  # the nodes whose Dirichlet values are random
        self.nominal = system.offset[:, fixed[places], None]
        self.given = (self.sign * system.offset[:, np.delete(fixed, places)]).max(axis=1, initial=-np.inf)

    def __call__(self, states: FloatArray, level: int) -> FloatArray:
        """The extreme of each lane, (levels, W), for states (levels, n, W) that begin at this level."""
        levels = slice(level, level + len(states))
        largest = (self.sign * (self.nominal[levels] + states[:, self.driven])).max(axis=1, initial=-np.inf)
        largest = np.ascontiguousarray(np.maximum(largest, self.given[levels, None]))
        raise_to_rows(self.free, self.sign, states, largest)
        return self.sign * largest


class ClusterSearch:
    """Finds an extreme in the states of a reduced system."""

    def __init__(self, system: System, extreme: Extreme) -> None:
        self.sign = extreme.sign
        members = cluster(system.ensemble.points[extreme.nodes])  # neighbouring rows are halves of a larger cluster
        # With about sqrt(n) clusters of n nodes, the bounds cost as much as lifting the few that are left.
        members = members.reshape(min(len(members), 2 ** int(1 + np.log2(members.size) / 2)), -1)
        nodes = extreme.nodes[members]
        self.clusters = Clusters.of(self.sign * system.offset[:, nodes], self.sign * system.basis[nodes])

    def __call__(self, states: FloatArray, level: int) -> FloatArray:
        """The extreme of each lane, (levels, W), for states (levels, k, W) that begin at this level."""
        largest = np.empty(states.shape[::2])
        largest_by_bounds(self.clusters, int(level), states, largest)
        return self.sign * largest


def extreme_search(system: System, extreme: Extreme) -> NodalSearch | ClusterSearch:
    """Make the search that suits a system's coordinates."""
    return (ClusterSearch if system.is_reduced else NodalSearch)(system, extreme)


def peak_nodes(extreme: Extreme, field: FloatArray) -> IndexArray:
    """Find the node at which each row of a field has the extreme."""
    return extreme.nodes[(extreme.sign * field[:, extreme.nodes]).argmax(axis=1)]

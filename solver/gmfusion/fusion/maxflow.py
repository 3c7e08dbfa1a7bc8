"""Maximum flow by shortest augmenting paths, made for small networks that are solved repeatedly.

Arcs from the source and to the sink are not stored: a vertex has an excess or a deficit instead.
Each search starts at one vertex and ends at the nearest deficit, so its work stays local.
"""

from typing import NamedTuple

import numpy as np

from gmfusion.jit import Flags, Ints, Longs, inline, kernel


class Network(NamedTuple):
    excess: Longs  # by vertex; negative for a deficit
    source_side: Flags  # by vertex: an excess reaches it, and it reaches no deficit
    first: Ints  # vertex -> an arc out of it, or -1
    following: Ints  # arc -> the next out of the same vertex, or -1
    head: Ints  # arc -> vertex; arc ^ 1 is its reverse
    residual: Longs  # by arc
    via: Ints  # scratch: vertex -> the arc by which the search came, or -1
    queue: Ints  # scratch


def new_network(vertices: int, arcs: int) -> Network:
    """Return room for a network. Each vertex must be cleared before any is connected."""
    return Network(
        excess=np.empty(vertices, np.int64),
        source_side=np.zeros(vertices, np.bool_),
        first=np.empty(vertices, np.int32),
        following=np.empty(2 * arcs, np.int32),
        head=np.empty(2 * arcs, np.int32),
        residual=np.zeros(2 * arcs, np.int64),
        via=np.empty(vertices, np.int32),
        queue=np.empty(vertices, np.int32),
    )


def with_arcs(network: Network, tails: Ints, heads: Ints, capacity: int) -> Network:
    """Return the network with more arcs. It takes over the old one's other arrays."""
    index, room = len(network.head) // 2, (0, 2 * len(tails))
    network = network._replace(
        following=np.pad(network.following, room),
        head=np.pad(network.head, room),
        residual=np.pad(network.residual, room),
    )
    _connect_all(network, index, tails, heads, capacity)
    return network


@kernel
def _connect_all(network: Network, index: int, tails: Ints, heads: Ints, capacity: int) -> None:
    for i in range(len(tails)):
        connect(network, index + i, tails[i], heads[i], capacity)


@inline
def clear(network: Network, vertex: int, excess: int) -> None:
    network.excess[vertex], network.first[vertex], network.via[vertex] = excess, -1, -1


@inline
def connect(network: Network, index: int, tail: int, head: int, capacity: int) -> None:
    arc = 2 * index
    network.head[arc], network.head[arc + 1] = head, tail
    network.following[arc], network.following[arc + 1] = network.first[tail], network.first[head]
    network.first[tail], network.first[head] = arc, arc + 1
    network.residual[arc] = capacity


@inline
def drain(network: Network, source: int) -> None:
    """Send a vertex's excess to deficits. If some stays, all it reaches joins the source side."""
    excess, via, queue = network.excess, network.via, network.queue
    while excess[source] > 0 and not network.source_side[source]:
        queue[0], via[source] = source, len(network.head)
        done, seen, sink = 0, 1, -1
        while done < seen and sink < 0:
            arc = network.first[queue[done]]
            done += 1
            while arc >= 0 and sink < 0:
                head = network.head[arc]
                if network.residual[arc] > 0 and via[head] < 0 and not network.source_side[head]:
                    queue[seen], via[head] = head, arc
                    seen += 1
                    if excess[head] < 0:
                        sink = head
                arc = network.following[arc]
        if sink >= 0:
            flow, vertex = min(excess[source], -excess[sink]), sink
            while vertex != source:
                flow = min(flow, network.residual[via[vertex]])
                vertex = network.head[via[vertex] ^ 1]
            excess[source] -= flow
            excess[sink] += flow
            vertex = sink
            while vertex != source:
                network.residual[via[vertex]] -= flow
                network.residual[via[vertex] ^ 1] += flow
                vertex = network.head[via[vertex] ^ 1]
        for i in range(seen):
            via[queue[i]] = -1
            network.source_side[queue[i]] = sink < 0

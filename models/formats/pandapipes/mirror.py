"""Finds the return pipe that belongs to each supply pipe. A file does not say, so their layouts are compared.

Feed the same random flows into both lines at the consumers, with one resistance for every pipe. If the lines mirror
each other, twin pipes have the same pressures at their ends, and no others have.
"""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from hostcap.models.formats.pandapipes.net import Link
from hostcap.models.graph import parts

Ends = tuple[str, str]  # a junction of the supply line, and one of the return line


def twins(
    supply: list[Link], back: list[Link], plants: list[Ends], consumers: list[Ends]
) -> tuple[dict[str, Link], list[Link]]:
    """The return pipes by the index of their supply pipe, and the pipes that carry water but have no twin."""
    feeds = np.random.default_rng(0).uniform(1, 2, len(plants) + len(consumers))
    out, home = (
        _marked(links, [ends[side] for ends in (*plants, *consumers)], feeds, len(plants))
        for side, links in enumerate((supply, back))
    )
    found: dict[str, Link] = {}
    lone = []
    while out and home:
        if abs(out[-1][0] - home[-1][0]) < 1e-9 * out[-1][0]:
            found[out.pop()[1].row.id] = home.pop()[1]
        else:
            lone.append((out if out[-1][0] > home[-1][0] else home).pop()[1])
    return found, [*lone, *(link for _, link in (*out, *home))]


def _marked(links: list[Link], fed: list[str], feeds: np.ndarray, plants: int) -> list[tuple[float, Link]]:
    """Each pipe that carries flow, with a mark made of its ends' pressures. In the order of the marks."""
    junctions = dict.fromkeys([*fed, *(end for link in links for end in (link.start, link.end))])
    joints = parts(junctions, ((link.start, link.end) for link in links if link.length_m == 0))
    node = {junction: number for number, joint in enumerate(joints) for junction in joint}
    pipes = [link for link in links if node[link.start] != node[link.end]]
    start, end = np.array([(node[link.start], node[link.end]) for link in pipes], np.intp).reshape(-1, 2).T
    at, ones = np.array([node[junction] for junction in fed]), np.ones(len(pipes))
    places = (
        np.concatenate((start, end, start, end, at[:plants])),
        np.concatenate((start, end, end, start, at[:plants])),
    )
    matrix = csc_array((np.concatenate((ones, ones, -ones, -ones, feeds[:plants])), places), shape=(len(joints),) * 2)
    pressure = splu(matrix).solve(np.bincount(at, feeds, len(joints)))
    low, high = np.minimum(pressure[start], pressure[end]), np.maximum(pressure[start], pressure[end])
    marks = zip((low + np.pi * high).tolist(), pipes, high - low > 1e-10 * high, strict=True)
    flowing = [(mark, link) for mark, link, flows in marks if flows]
    return sorted(flowing, key=lambda entry: (float(f"{entry[0]:.10g}"), entry[1].length_m, entry[1].diameter_mm))

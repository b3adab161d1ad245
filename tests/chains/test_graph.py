import random

import pytest
import sympy

from symmsj.chains import graph


@pytest.mark.parametrize("few_edges", [0, 1000], ids=["scipy", "python"])
def test_a_closed_class_is_what_each_of_its_nodes_reaches(few_edges, monkeypatch):
    monkeypatch.setattr(graph, "_FEW_EDGES", few_edges)
    generator, nodes = random.Random(1), 12
    for _ in range(50):
        pairs = [generator.choices(range(nodes), k=2) for _ in range(generator.randint(1, 30))]
        reached = [{node} for node in range(nodes)]
        for source, target in pairs * nodes:
            reached[source] |= reached[target]
        closed = {tuple(sorted(own)) for own in reached if all(reached[n] == own for n in own)}
        edges = graph.edge_table([(*pair, 0, 1) for pair in pairs])
        found = graph.Graph(nodes, nodes, edges, [sympy.S.One]).closed_classes()
        assert [tuple(members) for members, _ in found] == sorted(closed)

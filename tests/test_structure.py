"""Packages use each other through their `__init__`. import-linter, in `make lint`, holds the layers."""

import grimp


def test_no_package_reaches_into_another():
    graph = grimp.build_graph("kqse_torch", "baselines", "experiments", cache_dir=None)
    reaches = []
    for importer in graph.modules:
        for imported in graph.find_modules_directly_imported_by(importer):
            owner, _, name = imported.rpartition(".")
            inside = f"{importer}.".startswith(f"{owner}.")
            # The library's top level is a list of packages, and no package of its own.
            if owner not in ("", "kqse_torch") and not inside and name != "checks":
                reaches.append(f"{importer} imports {imported}")
    assert len(graph.modules) > 100
    assert sorted(reaches) == []

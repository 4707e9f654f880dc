"""A folder that is not a declared package is left out of the wheel, and the import rules do not see it."""

import tomllib


def test_every_source_folder_is_a_declared_package(root):
    settings = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["setuptools"]
    tops = settings["package-dir"]
    unmapped = {init.parent.name for init in root.glob("*/__init__.py")} - {*tops.values()}
    assert not unmapped, f"Add {unmapped} to package-dir, packages and the import layers in pyproject.toml."
    for package, top in tops.items():
        for folder in {file.parent for file in (root / top).rglob("*.py")}:
            assert (folder / "__init__.py").exists(), f"{folder} needs an __init__.py."
            name = ".".join([package, *folder.relative_to(root / top).parts])
            assert name in settings["packages"], f"Add {name!r} to packages in pyproject.toml."

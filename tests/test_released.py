"""A program that was written against a release keeps working. `released.toml` lists what it may use."""

import inspect
import pkgutil
import tomllib
from importlib import import_module
from pathlib import Path

import pytest
import typer

from geoprawn.cli import build

RELEASED = tomllib.loads(Path(__file__).with_name("released.toml").read_text("utf-8"))


def written(parameter):
    """A parameter as `released.toml` writes it."""
    mark = {parameter.VAR_KEYWORD: "**", parameter.KEYWORD_ONLY: "*"}.get(parameter.kind, "")
    return mark + parameter.name + ("" if parameter.default is parameter.empty else f"={parameter.default!r}")


def flag_written(option):
    if option.param_type_name == "argument":
        return option.name.upper()
    marks = ("+" if option.multiple else "") + ("!" if option.required else "")
    return (
        "/".join(option.opts + option.secondary_opts) + marks + ("" if option.default is None else f"={option.default}")
    )


@pytest.mark.parametrize(("name", "then"), RELEASED["python"].items(), ids=RELEASED["python"])
def test_every_name_takes_the_calls_that_it_took(name, then):
    package, *path = name.replace("geoprawn.logbook.", "geoprawn/logbook.").split(".")
    module = import_module(package.replace("/", "."))
    assert path[0] in module.__all__
    public = pkgutil.resolve_name(f"{module.__name__}:{'.'.join(path)}")
    if not then:
        return
    parameters = inspect.signature(public).parameters.values()
    now, positional = [written(each) for each in parameters], [text for text in then if text[0] != "*"]
    assert now[: len(positional)] == positional
    assert set(then) <= set(now)
    assert all("=" in text or text.startswith("**") for text in set(now) - set(then)), "a new parameter needs a default"


@pytest.mark.parametrize(("name", "then"), RELEASED["commands"].items(), ids=RELEASED["commands"])
def test_every_command_takes_the_flags_that_it_took(name, then):
    now = [flag_written(option) for option in typer.main.get_command(build()).commands[name].params]
    assert [text for text in now if text[0] != "-"] == [text for text in then if text[0] != "-"]
    assert all(text in now or text.removesuffix("!") in now for text in then)  # a required flag may become optional
    assert not any("!" in text for text in set(now) - set(then)), "a new flag cannot be required"


@pytest.mark.parametrize(("module", "names"), RELEASED["imports"].items(), ids=RELEASED["imports"])
def test_every_import_of_the_manual_and_the_notebooks_works(module, names):
    imported = __import__(module, fromlist=names)
    assert [name for name in names if not hasattr(imported, name)] == []


def test_the_public_packages_import_in_any_order():
    """A submodule that is named as a public function would hide it once it is imported."""
    for package in map(import_module, ("geoprawn", "geoprawn.logbook")):
        assert not {module.name for module in pkgutil.iter_modules(package.__path__)} & set(package.__all__)

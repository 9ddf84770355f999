"""The public Python interface is whole and documented."""

import inspect
import tomllib
from pathlib import Path

import pytest
import typer
from numpydoc.docscrape import NumpyDocString

import geoprawn as gp
from geoprawn import logbook
from geoprawn.cli import build
from geoprawn.errors import EXTRAS

FUNCTIONS = {
    "demo": "demo",
    "example": "write_example",
    "map": "map_records",
    "movement": "estimate_movement",
    "check": "check",
    "run": "run",
    "evaluate": "evaluate",
    "export": "export_results",
    "logbook": "summarise_logbook",
    "standardise": "standardise_logbook",
    "assess": "assess",
    "design": "design_closure",
    "serve": "serve",
    "tally": "tally",
    "stations": "plan_stations",
}
READING = {"missing", "column", "crs", "keep", "date_order", "decimal", "encoding", "angles", "hemisphere", "units"}


def public_callables():
    for package in (gp, logbook):
        for name in package.__all__:
            public = getattr(package, name)
            if inspect.isclass(public):
                for method in (method for method in vars(public) if method[0] != "_"):
                    routine = getattr(public, method)
                    if inspect.isroutine(routine) and parameters_of(routine):
                        yield pytest.param(routine, id=f"{name}.{method}")
            # Results are never made by hand, and an error takes only its message.
            if public is not gp.Results and not (inspect.isclass(public) and issubclass(public, Exception)):
                yield pytest.param(public, id=f"{package.__name__}.{name}")


def parameters_of(public):
    return [name for name in inspect.signature(public).parameters if name != "self"]


@pytest.mark.parametrize("public", list(public_callables()))
def test_every_parameter_is_documented_and_an_example_is_given(public):
    docstring = NumpyDocString(inspect.getdoc(public))
    entries = docstring["Parameters"]
    documented = [name.strip(" *\\") for entry in entries for name in (entry.name or entry.type).split(",")]
    assert documented == parameters_of(public)
    assert all(entry.desc for entry in entries)
    assert any(line.startswith(">>>") for line in docstring["Examples"])


def test_every_command_has_a_function_that_takes_its_flags():
    commands = typer.main.get_command(build()).commands
    assert set(commands) == set(FUNCTIONS)
    for name, command in commands.items():
        flags = {"grades" if option.name == "grade" else option.name for option in command.params} - {"out", "verbose"}
        parameters = set(parameters_of(getattr(gp, FUNCTIONS[name])))
        assert flags - (READING if "reading" in parameters else set()) <= parameters, name


def test_messages_name_the_packages_of_each_extra():
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))["project"]
    assert {name: needs for name, needs in project["optional-dependencies"].items() if name != "dev"} == EXTRAS

"""Lists the public interface of the installed package. Each `interface.json` in `fixtures` is its
output for a release."""

import inspect
import json

import typer
from evsched_dist_cli.main import new_app

import evsched_dist
import evsched_dist.live


def _parameters(function):
    parameters = inspect.signature(function).parameters.values()
    return [[one.name, one.kind.name, one.default is one.empty] for one in parameters]


def names():
    """For each public function, class and method: its parameters, and whether each is needed."""
    found = {}
    for module in (evsched_dist, evsched_dist.live):
        for name in module.__all__:
            value = getattr(module, name)
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            found[f"{module.__name__}.{name}"] = [] if is_error else _parameters(value)
            members = inspect.getmembers(value) if inspect.isclass(value) else []
            for member, part in (pair for pair in members if not pair[0].startswith("_")):
                is_method = inspect.isfunction(part) or inspect.ismethod(part)
                found[f"{module.__name__}.{name}.{member}"] = _parameters(part) if is_method else []
    return found


def flags():
    """A group's are those of the subcommand that it takes when none is named."""
    commands = typer.main.get_command(new_app()).commands
    commands["serve"] = commands["serve"].commands["by-flags"]
    return {
        name: [flag for one in command.params for flag in (*one.opts, *one.secondary_opts)]
        for name, command in commands.items()
    }


if __name__ == "__main__":
    print(json.dumps({"names": names(), "flags": flags()}))

"""The public interface as plain data. `python tests/interface.py` prints it, to pin a new release."""

import argparse
import dataclasses
import enum
import importlib
import inspect
import json

MODULES = [
    "lmikit",
    "lmikit.cli",
    "lmikit.testing",
    "lmikit.testing.strategies",
    "formulations.classic",
    "formulations.delay",
]
COMMANDS = {"lmikit": "lmikit.cli.main", "lmikit-delay": "formulations.delay.cli.main"}


def parameters(function):
    """The name, kind and default of each parameter; None if there is no signature."""
    try:
        signature = inspect.signature(function)
    except ValueError:
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in signature.parameters.values()
        if not p.name.startswith("_")
    ]


def members(cls):
    inherited = set().union(*(dir(base) for base in cls.__mro__ if not is_ours(base)))
    names = set(dir(cls)) - inherited
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    return sorted(name for name in names if not name.startswith("_"))


def is_ours(cls):
    return cls.__module__.split(".")[0] in ("lmikit", "formulations")


def public_names():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            is_enum = isinstance(value, enum.EnumType)
            found[path] = parameters(value) if callable(value) and not is_enum else None
            for member in members(value) if inspect.isclass(value) else []:
                method = getattr(value, member, None)
                is_method = callable(method) and inspect.isroutine(method)
                found[f"{path}.{member}"] = parameters(method) if is_method else None
    return found


def parser_of(module):
    """The parser that a command's `main` builds, caught as it starts to parse."""

    class Caught(Exception):
        pass

    def catch(parser, *_):
        raise Caught(parser)

    original, argparse.ArgumentParser.parse_args = argparse.ArgumentParser.parse_args, catch
    try:
        importlib.import_module(module).main([])
    except Caught as caught:
        return caught.args[0]
    finally:
        argparse.ArgumentParser.parse_args = original


def flags():
    """For each flag and positional argument: how many values it takes, its choices, and if it is needed."""
    found = {}
    for program, module in COMMANDS.items():
        (commands,) = (a for a in parser_of(module)._actions if isinstance(a, argparse._SubParsersAction))
        for command, parser in commands.choices.items():
            positions = iter(range(1, 100))
            for action in parser._actions:
                for flag in action.option_strings or [f"argument {next(positions)}"]:
                    choices = action.choices and list(action.choices)
                    found[f"{program} {command} {flag}"] = [action.nargs, choices, action.required]
    return found


if __name__ == "__main__":
    entries = (public_names() | flags()).items()
    print("{\n" + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries) + "\n}")

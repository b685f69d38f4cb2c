"""What a program can rely on, as a set of lines. A later release may only add to it."""

import inspect
import re
from pathlib import Path
from typing import Unpack, get_args, get_origin, get_type_hints

import click
import yaml

import wearcast
from wearcast.cli import main

OPENAPI = Path(wearcast.__file__).parents[2] / "openapi.yaml"


def surface(service):
    return {*_commands(), *_python(), *_routes(), *_metrics(service)}


def demands(lines):
    """The lines that oblige a caller. A later release may add none to what it inherits."""
    return {line for line in lines if line.endswith(" is required")}


def _commands():
    context = click.Context(main)
    for name in main.list_commands(context):
        yield f"command {name}"
        for position, each in enumerate(main.get_command(context, name).params):
            flags = [*each.opts, *each.secondary_opts]
            if isinstance(each, click.Argument):
                earlier = main.get_command(context, name).params[:position]
                flags = [f"argument {sum(isinstance(e, click.Argument) for e in earlier)}"]
            facts = [
                "is a flag" if getattr(each, "is_flag", False) else "takes a value",
                *["repeats"] * each.multiple,
                *["is required"] * each.required,
                *(f"accepts {choice}" for choice in getattr(each.type, "choices", ())),
                *[f"reads {each.envvar}"] * bool(each.envvar),
                *[f"defaults to {each.default}"] * (type(each.default) in (int, float, str)),
            ]
            yield from (f"command {name}: {flag} {fact}" for flag in flags for fact in facts)


def _python():
    for name in wearcast.__all__:
        thing = getattr(wearcast, name)
        yield f"python {name}"
        if not inspect.isclass(thing):
            yield from _arguments(name, thing)
            continue
        yield from (f"python {name}: is a {base.__name__}" for base in thing.__mro__[1:-1])
        for member in [*vars(thing), *getattr(thing, "__annotations__", ())]:
            if not member.startswith("_"):
                yield f"python {name}.{member}"
                if inspect.isfunction(function := getattr(thing, member, None)):
                    yield from _arguments(f"{name}.{member}", function)


def _arguments(name, function):
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if get_origin(each.annotation) is Unpack:
            keywords = get_type_hints(get_args(each.annotation)[0])
            yield from (f"python {name}: takes {keyword}" for keyword in keywords)
        elif each.name != "self":
            yield f"python {name}: takes {each.name}"
            if each.kind is not each.KEYWORD_ONLY:
                yield f"python {name}: {each.name} is at position {position}"
            if each.default is each.empty and each.kind is not each.VAR_POSITIONAL:
                yield f"python {name}: {each.name} is required"
            elif type(each.default) in (bool, int, float, str):
                yield f"python {name}: {each.name} defaults to {each.default}"


def _routes():
    document = yaml.safe_load(OPENAPI.read_text(encoding="utf-8"))

    def resolved(node):
        for key in node.get("$ref", "#").split("/")[1:]:
            node = (document if "$ref" in node else node)[key]
        return node

    def fields(schema, path, request):
        schema = resolved(schema)
        for option in (
            *schema.get("oneOf", ()),
            *schema.get("anyOf", ()),
            *schema.get("allOf", ()),
        ):
            yield from fields(option, path, request)
        yield from (f"{path} may be {value}" for value in schema.get("enum", ()) if value)
        for name, inner in schema.get("properties", {}).items():
            yield f"{path}.{name}"
            if name in schema.get("required", ()):
                yield f"{path}.{name} is {'required' if request else 'always there'}"
            yield from fields(inner, f"{path}.{name}", request)
        for key in ("items", "additionalProperties"):
            if isinstance(schema.get(key), dict):
                yield from fields(schema[key], f"{path}[]", request)

    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            route = f"route {method.upper()} {path}"
            yield route
            for parameter in map(resolved, operation.get("parameters", ())):
                yield f"{route}: {parameter['in']} {parameter['name']}"
            bodies = {"request": operation.get("requestBody", {}), **operation["responses"]}
            for name, body in bodies.items():
                yield from [f"{route}: {name}"] * bool(body)
                if name in ("request", "200", "422"):
                    for content in resolved(body).get("content", {}).values():
                        schema = content.get("schema", {})
                        yield from fields(schema, f"{route}: {name}", name == "request")


def _metrics(service):
    text = service.client.get("/metrics").text
    for name, kind in re.findall(r"^# TYPE (wearcast_\w+) (\w+)", text, re.MULTILINE):
        if not name.endswith("_created"):
            yield f"metric {name} is a {kind}"
    yield from (f"warning {code}" for code in re.findall(r'code="(\w+)"', text))

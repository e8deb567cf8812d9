"""Prints the Python API of whichever harqd it imports, one promise a line."""

import inspect
import typing

import harqd

for name in harqd.__all__:
    value = getattr(harqd, name)
    print(name)
    if inspect.isclass(value):
        for base in value.__mro__[1:-1]:
            print(name, "is", base.__name__)
        for member in vars(value):
            if not member.startswith("_") or member in ("__aiter__", "__anext__"):
                print(name, "has", member)
    else:
        (options,) = typing.get_args(typing.get_type_hints(value)["options"])
        for option in options.__annotations__:
            print(name, "takes", option)

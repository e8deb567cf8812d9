"""Writes the type stub of the extension module, from what cffi compiled into it.

A struct becomes a class, which also stands for a pointer to it, and a `TypedDict` for filling it
by field name. `scripts/stub` runs this.
"""

import keyword
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harqd.native._core import ffi, lib

PATH = Path(__file__).parents[1] / "harqd/native/_core.pyi"

CType = Any

_PREAMBLE = '''\
# Generated from the C headers by scripts/stub. The classes exist for the type checker alone.
from collections.abc import Iterator, Sequence
from typing import Any, Final, Generic, Literal, TypedDict, TypeVar, overload, type_check_only

_Read = TypeVar("_Read")
_Written = TypeVar("_Written")

@type_check_only
class Array(Sequence[_Read]):
    """An array, or a pointer into one."""
    @overload
    def __getitem__(self, index: int) -> _Read: ...
    @overload
    def __getitem__(self, index: slice) -> Array[_Read]: ...
    def __setitem__(self, index: int, value: _Read) -> None: ...
    def __add__(self, offset: int) -> Array[_Read]: ...
    def __iter__(self) -> Iterator[_Read]: ...
    def __len__(self) -> int: ...

@type_check_only
class _Compound(Generic[_Read, _Written]):
    """A field that cffi also lets us assign from plain Python values."""
    def __get__(self, struct: object, owner: object) -> _Read: ...
    def __set__(self, struct: object, value: _Written) -> None: ...
'''


def _name(struct: CType) -> str:
    return str(struct.cname.removeprefix("struct "))


def _fields(struct: CType) -> dict[str, CType]:
    """Empty for an opaque struct, on which cffi's `fields` can abort."""
    try:
        ffi.sizeof(struct)
    except ffi.error:
        return {}
    return {name: field.type for name, field in struct.fields}


def _read_type(ctype: CType) -> str:
    """What Python gets from C."""
    match ctype.kind:
        case "void":
            return "None"
        case "struct":
            return _name(ctype)
        case "pointer" if ctype.item.kind == "struct":
            return _name(ctype.item)
        case "pointer" | "array" if ctype.item.kind != "void":
            return f"Array[{_read_type(ctype.item)}]"
        case "primitive" | "enum":
            return {"_Bool": "bool", "double": "float", "float": "float"}.get(ctype.cname, "int")
    return "Any"


def _written_type(ctype: CType) -> str:
    """What Python may store in a field."""
    match ctype.kind:
        case "struct":
            return f"{_name(ctype)} | {_name(ctype)}_fields"
        case "array":
            return f"Sequence[{_written_type(ctype.item)}]"
        case "pointer" if ctype.item.kind == "struct" and _fields(ctype.item):
            return f"{_name(ctype.item)} | Array[{_name(ctype.item)}]"
    return _read_type(ctype)


def _argument_type(ctype: CType) -> str:
    takes_bytes = ctype.kind == "pointer" and ctype.item.cname in ("char", "uint8_t")
    return _written_type(ctype) + (" | bytes" if takes_bytes else "")


def _struct(struct: CType) -> Iterator[str]:
    fields = _fields(struct)
    yield f"class {_name(struct)}:{'' if fields else ' ...'}"
    for name, ctype in fields.items():
        read, written = _read_type(ctype), _written_type(ctype)
        if not keyword.iskeyword(name):
            yield f"    {name}: {read if read == written else f'_Compound[{read}, {written}]'}"
    yield ""
    if fields:
        yield f'{_name(struct)}_fields = TypedDict("{_name(struct)}_fields", {{'
        yield from (f'    "{name}": {_written_type(ctype)},' for name, ctype in fields.items())
        yield "}, total=False)\n"


def _ffi(structs: list[CType]) -> Iterator[str]:
    def new(name: str, initial: str, made: str) -> str:
        signature = f"(self, ctype: {name}, initial: {initial} = ..., /) -> {made}"
        return f"    @overload\n    def new{signature}: ..."

    yield "class _FFI:"
    for name in (_name(struct) for struct in structs if _fields(struct)):
        yield new(f'Literal["{name} *"]', f"{name}_fields", name)
        yield new(f'Literal["{name}[]"]', f"int | Sequence[{name}_fields]", f"Array[{name}]")
    yield new('Literal["double[]"]', "int | Sequence[float]", "Array[float]")
    yield new("str", "int | bytes | list[int] | list[float]", "Any")
    yield "    def __getattr__(self, name: str) -> Any: ...\n"


def _lib() -> Iterator[str]:
    yield "class _Lib:"
    for name in dir(lib):
        value = getattr(lib, name)
        if callable(value):
            function = ffi.typeof(value)
            arguments = [f"_{i}: {_argument_type(each)}" for i, each in enumerate(function.args)]
            signature = ", ".join(["self", *arguments, "/"])
            yield f"    def {name}({signature}) -> {_read_type(function.result)}: ..."
        else:
            yield f"    {name}: Final[{type(value).__name__}]"
    yield ""


def stub() -> str:
    typedefs = (ffi.typeof(name) for name in ffi.list_types()[0])
    structs = [ctype for ctype in typedefs if ctype.kind == "struct"]
    classes = [line for struct in structs for line in _struct(struct)]
    return "\n".join([_PREAMBLE, *classes, *_ffi(structs), *_lib(), "ffi: _FFI", "lib: _Lib", ""])


if __name__ == "__main__":
    PATH.write_text(stub())
